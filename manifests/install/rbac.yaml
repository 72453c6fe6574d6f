apiVersion: v1
kind: ServiceAccount
metadata:
  name: vmcp-operator
  namespace: toolhive-system
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: vmcp-operator
rules:
  - apiGroups: [toolhive.stacklok.dev]
    resources:
      - mcpauthzconfigs
      - mcpexternalauthconfigs
      - mcpgroups
      - mcpoidcconfigs
      - mcpremoteproxies
      - mcpserverentries
      - mcpservers
      - mcptelemetryconfigs
      - mcptoolconfigs
      - virtualmcpcompositetooldefinitions
      - virtualmcpservers
    verbs: [list, watch]
  - apiGroups: [toolhive.stacklok.dev]
    resources:
      - mcpauthzconfigs/status
      - mcpexternalauthconfigs/status
      - mcpgroups/status
      - mcpoidcconfigs/status
      - mcpremoteproxies/status
      - mcpserverentries/status
      - mcpservers/status
      - mcptelemetryconfigs/status
      - mcptoolconfigs/status
      - virtualmcpcompositetooldefinitions/status
      - virtualmcpservers/status
    verbs: [patch]
  # Some clusters, such as OpenShift, ask for this before an owner reference may block its owner's deletion.
  - apiGroups: [toolhive.stacklok.dev]
    resources: [mcpremoteproxies/finalizers, mcpservers/finalizers, virtualmcpservers/finalizers]
    verbs: [update]
  # What a resource owns.
  - apiGroups: [""]
    resources: [configmaps, serviceaccounts, services]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [apps]
    resources: [deployments, statefulsets]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [networking.k8s.io]
    resources: [networkpolicies]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [roles, rolebindings]
    verbs: [get, list, watch, create, patch, delete]
  # To tell of a crash loop or a missing key, and to notice a rotation.
  - apiGroups: [""]
    resources: [pods, secrets]
    verbs: [list, watch]
  # Only its Events tell why a StatefulSet gets no pod.
  - apiGroups: [""]
    resources: [events]
    verbs: [create, list, watch]
  # The operator uses neither of these two. Kubernetes lets it grant only what it has.
  - apiGroups: [toolhive.stacklok.dev]
    resources: [virtualmcpservers]
    verbs: [get]
  - apiGroups: [""]
    resources: [pods/attach]
    verbs: [get, create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: vmcp-operator
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: vmcp-operator
subjects:
  - kind: ServiceAccount
    name: vmcp-operator
    namespace: toolhive-system
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: vmcp-operator
  namespace: toolhive-system
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [vmcp-operator]
    verbs: [get, update]
  # To learn its own image.
  - apiGroups: [""]
    resources: [pods]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: vmcp-operator
  namespace: toolhive-system
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: vmcp-operator
subjects:
  - kind: ServiceAccount
    name: vmcp-operator
    namespace: toolhive-system
