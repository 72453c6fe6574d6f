# Generated from src/kubernetes/resources/specs.ts by "npm run crds".
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: virtualmcpservers.toolhive.stacklok.dev
spec:
  group: toolhive.stacklok.dev
  scope: Namespaced
  names:
    kind: VirtualMCPServer
    plural: virtualmcpservers
    singular: virtualmcpserver
    shortNames:
      - vmcp
      - virtualmcp
    categories:
      - toolhive
  versions:
    - name: v1beta1
      storage: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: URL
          type: string
          jsonPath: .status.url
        - name: Backends
          type: integer
          jsonPath: .status.backendCount
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=='Ready')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - groupRef
                - incomingAuth
              properties:
                replicas:
                  type: integer
                serviceAccount:
                  type: string
                sessionAffinity:
                  type: string
                podTemplateSpec:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                sessionStorage:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - provider
                  properties:
                    provider:
                      type: string
                    address:
                      type: string
                    url:
                      type: string
                    db:
                      type: integer
                    keyPrefix:
                      type: string
                    passwordRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    sentinelPasswordRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    sentinelUsernameRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    caBundleRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - configMapRef
                      properties:
                        configMapRef:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                            key:
                              type: string
                telemetryConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                    serviceName:
                      type: string
                groupRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                incomingAuth:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - type
                  properties:
                    type:
                      type: string
                    oidcConfigRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - audience
                      properties:
                        name:
                          type: string
                        audience:
                          type: string
                        scopes:
                          type: array
                          items:
                            type: string
                        requiredScopes:
                          type: array
                          items:
                            type: string
                        impliedScopes:
                          type: object
                          additionalProperties:
                            type: array
                            items:
                              type: string
                        resourceUrl:
                          type: string
                    authzConfig:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        type:
                          type: string
                        configMap:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                            key:
                              type: string
                        inline:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - policies
                          properties:
                            policies:
                              type: array
                              items:
                                type: string
                            entitiesJson:
                              type: string
                            primaryUpstreamProvider:
                              x-kubernetes-preserve-unknown-fields: true
                        groupClaimName:
                          type: string
                        roleClaimName:
                          type: string
                        groupEntityType:
                          type: string
                    authzConfigRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                      properties:
                        name:
                          type: string
                outgoingAuth:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    source:
                      type: string
                    default:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - type
                      properties:
                        type:
                          type: string
                        externalAuthConfigRef:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                    backends:
                      type: object
                      additionalProperties:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        required:
                          - type
                        properties:
                          type:
                            type: string
                          externalAuthConfigRef:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            properties:
                              name:
                                type: string
                config:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                passthroughHeaders:
                  type: array
                  items:
                    type: string
                serviceType:
                  type: string
                imagePullSecrets:
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - name
                    properties:
                      name:
                        type: string
                embeddingApiKeyRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                    - key
                  properties:
                    name:
                      type: string
                    key:
                      type: string
                embeddingServerRef:
                  x-kubernetes-preserve-unknown-fields: true
                authServerConfig:
                  x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
    - name: v1alpha1
      storage: false
      deprecated: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: URL
          type: string
          jsonPath: .status.url
        - name: Backends
          type: integer
          jsonPath: .status.backendCount
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=='Ready')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - groupRef
                - incomingAuth
              properties:
                replicas:
                  type: integer
                serviceAccount:
                  type: string
                sessionAffinity:
                  type: string
                podTemplateSpec:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                sessionStorage:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - provider
                  properties:
                    provider:
                      type: string
                    address:
                      type: string
                    url:
                      type: string
                    db:
                      type: integer
                    keyPrefix:
                      type: string
                    passwordRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    sentinelPasswordRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    sentinelUsernameRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    caBundleRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - configMapRef
                      properties:
                        configMapRef:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                            key:
                              type: string
                telemetryConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                    serviceName:
                      type: string
                groupRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                incomingAuth:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - type
                  properties:
                    type:
                      type: string
                    oidcConfigRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - audience
                      properties:
                        name:
                          type: string
                        audience:
                          type: string
                        scopes:
                          type: array
                          items:
                            type: string
                        requiredScopes:
                          type: array
                          items:
                            type: string
                        impliedScopes:
                          type: object
                          additionalProperties:
                            type: array
                            items:
                              type: string
                        resourceUrl:
                          type: string
                    authzConfig:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        type:
                          type: string
                        configMap:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                            key:
                              type: string
                        inline:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - policies
                          properties:
                            policies:
                              type: array
                              items:
                                type: string
                            entitiesJson:
                              type: string
                            primaryUpstreamProvider:
                              x-kubernetes-preserve-unknown-fields: true
                        groupClaimName:
                          type: string
                        roleClaimName:
                          type: string
                        groupEntityType:
                          type: string
                    authzConfigRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                      properties:
                        name:
                          type: string
                outgoingAuth:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    source:
                      type: string
                    default:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - type
                      properties:
                        type:
                          type: string
                        externalAuthConfigRef:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                    backends:
                      type: object
                      additionalProperties:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        required:
                          - type
                        properties:
                          type:
                            type: string
                          externalAuthConfigRef:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            properties:
                              name:
                                type: string
                config:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                passthroughHeaders:
                  type: array
                  items:
                    type: string
                serviceType:
                  type: string
                imagePullSecrets:
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - name
                    properties:
                      name:
                        type: string
                embeddingApiKeyRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                    - key
                  properties:
                    name:
                      type: string
                    key:
                      type: string
                embeddingServerRef:
                  x-kubernetes-preserve-unknown-fields: true
                authServerConfig:
                  x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: mcpgroups.toolhive.stacklok.dev
spec:
  group: toolhive.stacklok.dev
  scope: Namespaced
  names:
    kind: MCPGroup
    plural: mcpgroups
    singular: mcpgroup
    shortNames:
      - mcpg
    categories:
      - toolhive
  versions:
    - name: v1beta1
      storage: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Servers
          type: integer
          jsonPath: .status.serverCount
        - name: Proxies
          type: integer
          jsonPath: .status.remoteProxyCount
        - name: Entries
          type: integer
          jsonPath: .status.entryCount
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                description:
                  type: string
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
    - name: v1alpha1
      storage: false
      deprecated: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Servers
          type: integer
          jsonPath: .status.serverCount
        - name: Proxies
          type: integer
          jsonPath: .status.remoteProxyCount
        - name: Entries
          type: integer
          jsonPath: .status.entryCount
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                description:
                  type: string
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: mcpservers.toolhive.stacklok.dev
spec:
  group: toolhive.stacklok.dev
  scope: Namespaced
  names:
    kind: MCPServer
    plural: mcpservers
    singular: mcpserver
    categories:
      - toolhive
  versions:
    - name: v1beta1
      storage: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Status
          type: string
          jsonPath: .status.phase
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=='Ready')].status
        - name: Replicas
          type: integer
          jsonPath: .status.readyReplicas
        - name: URL
          type: string
          jsonPath: .status.url
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - image
              properties:
                replicas:
                  type: integer
                serviceAccount:
                  type: string
                sessionAffinity:
                  type: string
                podTemplateSpec:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                sessionStorage:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - provider
                  properties:
                    provider:
                      type: string
                    address:
                      type: string
                    url:
                      type: string
                    db:
                      type: integer
                    keyPrefix:
                      type: string
                    passwordRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    sentinelPasswordRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    sentinelUsernameRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    caBundleRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - configMapRef
                      properties:
                        configMapRef:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                            key:
                              type: string
                telemetryConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                    serviceName:
                      type: string
                oidcConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                    - audience
                  properties:
                    name:
                      type: string
                    audience:
                      type: string
                    scopes:
                      type: array
                      items:
                        type: string
                    requiredScopes:
                      type: array
                      items:
                        type: string
                    impliedScopes:
                      type: object
                      additionalProperties:
                        type: array
                        items:
                          type: string
                    resourceUrl:
                      type: string
                authzConfig:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    type:
                      type: string
                    configMap:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    inline:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - policies
                      properties:
                        policies:
                          type: array
                          items:
                            type: string
                        entitiesJson:
                          type: string
                        primaryUpstreamProvider:
                          x-kubernetes-preserve-unknown-fields: true
                    groupClaimName:
                      type: string
                    roleClaimName:
                      type: string
                    groupEntityType:
                      type: string
                authzConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                groupRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                proxyPort:
                  type: integer
                audit:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    enabled:
                      type: boolean
                externalAuthConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                toolConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                resources:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                resourceOverrides:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    proxyDeployment:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        labels:
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          type: object
                          additionalProperties:
                            type: string
                        podTemplateMetadataOverrides:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          properties:
                            labels:
                              type: object
                              additionalProperties:
                                type: string
                            annotations:
                              type: object
                              additionalProperties:
                                type: string
                        env:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            properties:
                              name:
                                type: string
                              value:
                                type: string
                        imagePullSecrets:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            properties:
                              name:
                                type: string
                    proxyService:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        labels:
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          type: object
                          additionalProperties:
                            type: string
                trustProxyHeaders:
                  type: boolean
                authServerRef:
                  x-kubernetes-preserve-unknown-fields: true
                endpointPrefix:
                  x-kubernetes-preserve-unknown-fields: true
                image:
                  type: string
                transport:
                  type: string
                proxyMode:
                  type: string
                mcpPort:
                  type: integer
                args:
                  type: array
                  items:
                    type: string
                env:
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - name
                    properties:
                      name:
                        type: string
                      value:
                        type: string
                secrets:
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - name
                      - key
                    properties:
                      name:
                        type: string
                      key:
                        type: string
                      targetEnvName:
                        type: string
                volumes:
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - name
                      - hostPath
                      - mountPath
                    properties:
                      name:
                        type: string
                      hostPath:
                        type: string
                      mountPath:
                        type: string
                      readOnly:
                        type: boolean
                rateLimiting:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                backendReplicas:
                  type: integer
                permissionProfile:
                  x-kubernetes-preserve-unknown-fields: true
                webhookConfigRef:
                  x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
    - name: v1alpha1
      storage: false
      deprecated: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Status
          type: string
          jsonPath: .status.phase
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=='Ready')].status
        - name: Replicas
          type: integer
          jsonPath: .status.readyReplicas
        - name: URL
          type: string
          jsonPath: .status.url
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - image
              properties:
                replicas:
                  type: integer
                serviceAccount:
                  type: string
                sessionAffinity:
                  type: string
                podTemplateSpec:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                sessionStorage:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - provider
                  properties:
                    provider:
                      type: string
                    address:
                      type: string
                    url:
                      type: string
                    db:
                      type: integer
                    keyPrefix:
                      type: string
                    passwordRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    sentinelPasswordRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    sentinelUsernameRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    caBundleRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - configMapRef
                      properties:
                        configMapRef:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                            key:
                              type: string
                telemetryConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                    serviceName:
                      type: string
                oidcConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                    - audience
                  properties:
                    name:
                      type: string
                    audience:
                      type: string
                    scopes:
                      type: array
                      items:
                        type: string
                    requiredScopes:
                      type: array
                      items:
                        type: string
                    impliedScopes:
                      type: object
                      additionalProperties:
                        type: array
                        items:
                          type: string
                    resourceUrl:
                      type: string
                authzConfig:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    type:
                      type: string
                    configMap:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    inline:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - policies
                      properties:
                        policies:
                          type: array
                          items:
                            type: string
                        entitiesJson:
                          type: string
                        primaryUpstreamProvider:
                          x-kubernetes-preserve-unknown-fields: true
                    groupClaimName:
                      type: string
                    roleClaimName:
                      type: string
                    groupEntityType:
                      type: string
                authzConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                groupRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                proxyPort:
                  type: integer
                audit:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    enabled:
                      type: boolean
                externalAuthConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                toolConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                resources:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                resourceOverrides:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    proxyDeployment:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        labels:
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          type: object
                          additionalProperties:
                            type: string
                        podTemplateMetadataOverrides:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          properties:
                            labels:
                              type: object
                              additionalProperties:
                                type: string
                            annotations:
                              type: object
                              additionalProperties:
                                type: string
                        env:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            properties:
                              name:
                                type: string
                              value:
                                type: string
                        imagePullSecrets:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            properties:
                              name:
                                type: string
                    proxyService:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        labels:
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          type: object
                          additionalProperties:
                            type: string
                trustProxyHeaders:
                  type: boolean
                authServerRef:
                  x-kubernetes-preserve-unknown-fields: true
                endpointPrefix:
                  x-kubernetes-preserve-unknown-fields: true
                image:
                  type: string
                transport:
                  type: string
                proxyMode:
                  type: string
                mcpPort:
                  type: integer
                args:
                  type: array
                  items:
                    type: string
                env:
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - name
                    properties:
                      name:
                        type: string
                      value:
                        type: string
                secrets:
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - name
                      - key
                    properties:
                      name:
                        type: string
                      key:
                        type: string
                      targetEnvName:
                        type: string
                volumes:
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - name
                      - hostPath
                      - mountPath
                    properties:
                      name:
                        type: string
                      hostPath:
                        type: string
                      mountPath:
                        type: string
                      readOnly:
                        type: boolean
                rateLimiting:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                backendReplicas:
                  type: integer
                permissionProfile:
                  x-kubernetes-preserve-unknown-fields: true
                webhookConfigRef:
                  x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: mcpremoteproxies.toolhive.stacklok.dev
spec:
  group: toolhive.stacklok.dev
  scope: Namespaced
  names:
    kind: MCPRemoteProxy
    plural: mcpremoteproxies
    singular: mcpremoteproxy
    shortNames:
      - rp
      - mcprp
    categories:
      - toolhive
  versions:
    - name: v1beta1
      storage: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Remote URL
          type: string
          jsonPath: .spec.remoteUrl
        - name: URL
          type: string
          jsonPath: .status.url
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=='Ready')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - remoteUrl
              properties:
                replicas:
                  type: integer
                serviceAccount:
                  type: string
                sessionAffinity:
                  type: string
                podTemplateSpec:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                sessionStorage:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - provider
                  properties:
                    provider:
                      type: string
                    address:
                      type: string
                    url:
                      type: string
                    db:
                      type: integer
                    keyPrefix:
                      type: string
                    passwordRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    sentinelPasswordRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    sentinelUsernameRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    caBundleRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - configMapRef
                      properties:
                        configMapRef:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                            key:
                              type: string
                telemetryConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                    serviceName:
                      type: string
                oidcConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                    - audience
                  properties:
                    name:
                      type: string
                    audience:
                      type: string
                    scopes:
                      type: array
                      items:
                        type: string
                    requiredScopes:
                      type: array
                      items:
                        type: string
                    impliedScopes:
                      type: object
                      additionalProperties:
                        type: array
                        items:
                          type: string
                    resourceUrl:
                      type: string
                authzConfig:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    type:
                      type: string
                    configMap:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    inline:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - policies
                      properties:
                        policies:
                          type: array
                          items:
                            type: string
                        entitiesJson:
                          type: string
                        primaryUpstreamProvider:
                          x-kubernetes-preserve-unknown-fields: true
                    groupClaimName:
                      type: string
                    roleClaimName:
                      type: string
                    groupEntityType:
                      type: string
                authzConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                groupRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                proxyPort:
                  type: integer
                audit:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    enabled:
                      type: boolean
                externalAuthConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                toolConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                resources:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                resourceOverrides:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    proxyDeployment:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        labels:
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          type: object
                          additionalProperties:
                            type: string
                        podTemplateMetadataOverrides:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          properties:
                            labels:
                              type: object
                              additionalProperties:
                                type: string
                            annotations:
                              type: object
                              additionalProperties:
                                type: string
                        env:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            properties:
                              name:
                                type: string
                              value:
                                type: string
                        imagePullSecrets:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            properties:
                              name:
                                type: string
                    proxyService:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        labels:
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          type: object
                          additionalProperties:
                            type: string
                trustProxyHeaders:
                  type: boolean
                authServerRef:
                  x-kubernetes-preserve-unknown-fields: true
                endpointPrefix:
                  x-kubernetes-preserve-unknown-fields: true
                remoteUrl:
                  type: string
                headerForward:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    addPlaintextHeaders:
                      type: object
                      additionalProperties:
                        type: string
                    addHeadersFromSecret:
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        required:
                          - headerName
                          - valueSecretRef
                        properties:
                          headerName:
                            type: string
                          valueSecretRef:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                              - key
                            properties:
                              name:
                                type: string
                              key:
                                type: string
                allowPrivateEndpoint:
                  type: boolean
                transport:
                  type: string
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
    - name: v1alpha1
      storage: false
      deprecated: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Remote URL
          type: string
          jsonPath: .spec.remoteUrl
        - name: URL
          type: string
          jsonPath: .status.url
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=='Ready')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - remoteUrl
              properties:
                replicas:
                  type: integer
                serviceAccount:
                  type: string
                sessionAffinity:
                  type: string
                podTemplateSpec:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                sessionStorage:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - provider
                  properties:
                    provider:
                      type: string
                    address:
                      type: string
                    url:
                      type: string
                    db:
                      type: integer
                    keyPrefix:
                      type: string
                    passwordRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    sentinelPasswordRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    sentinelUsernameRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    caBundleRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - configMapRef
                      properties:
                        configMapRef:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                            key:
                              type: string
                telemetryConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                    serviceName:
                      type: string
                oidcConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                    - audience
                  properties:
                    name:
                      type: string
                    audience:
                      type: string
                    scopes:
                      type: array
                      items:
                        type: string
                    requiredScopes:
                      type: array
                      items:
                        type: string
                    impliedScopes:
                      type: object
                      additionalProperties:
                        type: array
                        items:
                          type: string
                    resourceUrl:
                      type: string
                authzConfig:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    type:
                      type: string
                    configMap:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    inline:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - policies
                      properties:
                        policies:
                          type: array
                          items:
                            type: string
                        entitiesJson:
                          type: string
                        primaryUpstreamProvider:
                          x-kubernetes-preserve-unknown-fields: true
                    groupClaimName:
                      type: string
                    roleClaimName:
                      type: string
                    groupEntityType:
                      type: string
                authzConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                groupRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                proxyPort:
                  type: integer
                audit:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    enabled:
                      type: boolean
                externalAuthConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                toolConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                resources:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                resourceOverrides:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    proxyDeployment:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        labels:
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          type: object
                          additionalProperties:
                            type: string
                        podTemplateMetadataOverrides:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          properties:
                            labels:
                              type: object
                              additionalProperties:
                                type: string
                            annotations:
                              type: object
                              additionalProperties:
                                type: string
                        env:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            properties:
                              name:
                                type: string
                              value:
                                type: string
                        imagePullSecrets:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            properties:
                              name:
                                type: string
                    proxyService:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        labels:
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          type: object
                          additionalProperties:
                            type: string
                trustProxyHeaders:
                  type: boolean
                authServerRef:
                  x-kubernetes-preserve-unknown-fields: true
                endpointPrefix:
                  x-kubernetes-preserve-unknown-fields: true
                remoteUrl:
                  type: string
                headerForward:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    addPlaintextHeaders:
                      type: object
                      additionalProperties:
                        type: string
                    addHeadersFromSecret:
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        required:
                          - headerName
                          - valueSecretRef
                        properties:
                          headerName:
                            type: string
                          valueSecretRef:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                              - key
                            properties:
                              name:
                                type: string
                              key:
                                type: string
                allowPrivateEndpoint:
                  type: boolean
                transport:
                  type: string
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: mcpserverentries.toolhive.stacklok.dev
spec:
  group: toolhive.stacklok.dev
  scope: Namespaced
  names:
    kind: MCPServerEntry
    plural: mcpserverentries
    singular: mcpserverentry
    shortNames:
      - mcpentry
    categories:
      - toolhive
  versions:
    - name: v1beta1
      storage: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Transport
          type: string
          jsonPath: .spec.transport
        - name: Remote URL
          type: string
          jsonPath: .spec.remoteUrl
        - name: Group
          type: string
          jsonPath: .spec.groupRef.name
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - remoteUrl
                - groupRef
                - transport
              properties:
                remoteUrl:
                  type: string
                externalAuthConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                headerForward:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    addPlaintextHeaders:
                      type: object
                      additionalProperties:
                        type: string
                    addHeadersFromSecret:
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        required:
                          - headerName
                          - valueSecretRef
                        properties:
                          headerName:
                            type: string
                          valueSecretRef:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                              - key
                            properties:
                              name:
                                type: string
                              key:
                                type: string
                allowPrivateEndpoint:
                  type: boolean
                groupRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                transport:
                  type: string
                caBundleRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - configMapRef
                  properties:
                    configMapRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                      properties:
                        name:
                          type: string
                        key:
                          type: string
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
    - name: v1alpha1
      storage: false
      deprecated: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Transport
          type: string
          jsonPath: .spec.transport
        - name: Remote URL
          type: string
          jsonPath: .spec.remoteUrl
        - name: Group
          type: string
          jsonPath: .spec.groupRef.name
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - remoteUrl
                - groupRef
                - transport
              properties:
                remoteUrl:
                  type: string
                externalAuthConfigRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                headerForward:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    addPlaintextHeaders:
                      type: object
                      additionalProperties:
                        type: string
                    addHeadersFromSecret:
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        required:
                          - headerName
                          - valueSecretRef
                        properties:
                          headerName:
                            type: string
                          valueSecretRef:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                              - key
                            properties:
                              name:
                                type: string
                              key:
                                type: string
                allowPrivateEndpoint:
                  type: boolean
                groupRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - name
                  properties:
                    name:
                      type: string
                transport:
                  type: string
                caBundleRef:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - configMapRef
                  properties:
                    configMapRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                      properties:
                        name:
                          type: string
                        key:
                          type: string
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: mcpexternalauthconfigs.toolhive.stacklok.dev
spec:
  group: toolhive.stacklok.dev
  scope: Namespaced
  names:
    kind: MCPExternalAuthConfig
    plural: mcpexternalauthconfigs
    singular: mcpexternalauthconfig
    shortNames:
      - extauth
      - mcpextauth
    categories:
      - toolhive
  versions:
    - name: v1beta1
      storage: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Type
          type: string
          jsonPath: .spec.type
        - name: Valid
          type: string
          jsonPath: .status.conditions[?(@.type=='Valid')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - type
              properties:
                type:
                  type: string
                tokenExchange:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - tokenUrl
                    - audience
                  properties:
                    tokenUrl:
                      type: string
                    audience:
                      type: string
                    clientId:
                      type: string
                    clientSecretRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    scopes:
                      type: array
                      items:
                        type: string
                    subjectTokenType:
                      type: string
                    subjectProviderName:
                      x-kubernetes-preserve-unknown-fields: true
                    externalTokenHeaderName:
                      x-kubernetes-preserve-unknown-fields: true
                headerInjection:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - headerName
                    - valueSecretRef
                  properties:
                    headerName:
                      type: string
                    valueSecretRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                bearerToken:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - tokenSecretRef
                  properties:
                    tokenSecretRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                upstreamInject:
                  x-kubernetes-preserve-unknown-fields: true
                awsSts:
                  x-kubernetes-preserve-unknown-fields: true
                xaa:
                  x-kubernetes-preserve-unknown-fields: true
                obo:
                  x-kubernetes-preserve-unknown-fields: true
                embeddedAuthServer:
                  x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
    - name: v1alpha1
      storage: false
      deprecated: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Type
          type: string
          jsonPath: .spec.type
        - name: Valid
          type: string
          jsonPath: .status.conditions[?(@.type=='Valid')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - type
              properties:
                type:
                  type: string
                tokenExchange:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - tokenUrl
                    - audience
                  properties:
                    tokenUrl:
                      type: string
                    audience:
                      type: string
                    clientId:
                      type: string
                    clientSecretRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    scopes:
                      type: array
                      items:
                        type: string
                    subjectTokenType:
                      type: string
                    subjectProviderName:
                      x-kubernetes-preserve-unknown-fields: true
                    externalTokenHeaderName:
                      x-kubernetes-preserve-unknown-fields: true
                headerInjection:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - headerName
                    - valueSecretRef
                  properties:
                    headerName:
                      type: string
                    valueSecretRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                bearerToken:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - tokenSecretRef
                  properties:
                    tokenSecretRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                upstreamInject:
                  x-kubernetes-preserve-unknown-fields: true
                awsSts:
                  x-kubernetes-preserve-unknown-fields: true
                xaa:
                  x-kubernetes-preserve-unknown-fields: true
                obo:
                  x-kubernetes-preserve-unknown-fields: true
                embeddedAuthServer:
                  x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: mcpoidcconfigs.toolhive.stacklok.dev
spec:
  group: toolhive.stacklok.dev
  scope: Namespaced
  names:
    kind: MCPOIDCConfig
    plural: mcpoidcconfigs
    singular: mcpoidcconfig
    shortNames:
      - mcpoidc
    categories:
      - toolhive
  versions:
    - name: v1beta1
      storage: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Source
          type: string
          jsonPath: .spec.type
        - name: Valid
          type: string
          jsonPath: .status.conditions[?(@.type=='Valid')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - type
              properties:
                type:
                  type: string
                inline:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - issuer
                  properties:
                    issuer:
                      type: string
                    jwksUrl:
                      type: string
                    introspectionUrl:
                      type: string
                    clientId:
                      type: string
                    clientSecretRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    caBundleRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - configMapRef
                      properties:
                        configMapRef:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                            key:
                              type: string
                    jwksAllowPrivateIP:
                      type: boolean
                    protectedResourceAllowPrivateIP:
                      type: boolean
                    insecureAllowHTTP:
                      type: boolean
                    jwksAuthTokenPath:
                      x-kubernetes-preserve-unknown-fields: true
                kubernetesServiceAccount:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    issuer:
                      type: string
                    jwksUrl:
                      type: string
                    introspectionUrl:
                      type: string
                    useClusterAuth:
                      type: boolean
                    serviceAccount:
                      x-kubernetes-preserve-unknown-fields: true
                    namespace:
                      x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
    - name: v1alpha1
      storage: false
      deprecated: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Source
          type: string
          jsonPath: .spec.type
        - name: Valid
          type: string
          jsonPath: .status.conditions[?(@.type=='Valid')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - type
              properties:
                type:
                  type: string
                inline:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  required:
                    - issuer
                  properties:
                    issuer:
                      type: string
                    jwksUrl:
                      type: string
                    introspectionUrl:
                      type: string
                    clientId:
                      type: string
                    clientSecretRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                        key:
                          type: string
                    caBundleRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - configMapRef
                      properties:
                        configMapRef:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                            key:
                              type: string
                    jwksAllowPrivateIP:
                      type: boolean
                    protectedResourceAllowPrivateIP:
                      type: boolean
                    insecureAllowHTTP:
                      type: boolean
                    jwksAuthTokenPath:
                      x-kubernetes-preserve-unknown-fields: true
                kubernetesServiceAccount:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    issuer:
                      type: string
                    jwksUrl:
                      type: string
                    introspectionUrl:
                      type: string
                    useClusterAuth:
                      type: boolean
                    serviceAccount:
                      x-kubernetes-preserve-unknown-fields: true
                    namespace:
                      x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: mcpauthzconfigs.toolhive.stacklok.dev
spec:
  group: toolhive.stacklok.dev
  scope: Namespaced
  names:
    kind: MCPAuthzConfig
    plural: mcpauthzconfigs
    singular: mcpauthzconfig
    shortNames:
      - authzcfg
    categories:
      - toolhive
  versions:
    - name: v1beta1
      storage: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Type
          type: string
          jsonPath: .spec.type
        - name: Valid
          type: string
          jsonPath: .status.conditions[?(@.type=='Valid')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - type
                - config
              properties:
                type:
                  type: string
                config:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
    - name: v1alpha1
      storage: false
      deprecated: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Type
          type: string
          jsonPath: .spec.type
        - name: Valid
          type: string
          jsonPath: .status.conditions[?(@.type=='Valid')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - type
                - config
              properties:
                type:
                  type: string
                config:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: mcptoolconfigs.toolhive.stacklok.dev
spec:
  group: toolhive.stacklok.dev
  scope: Namespaced
  names:
    kind: MCPToolConfig
    plural: mcptoolconfigs
    singular: mcptoolconfig
    shortNames:
      - tc
      - toolconfig
    categories:
      - toolhive
  versions:
    - name: v1beta1
      storage: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Valid
          type: string
          jsonPath: .status.conditions[?(@.type=='Valid')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                toolsFilter:
                  type: array
                  items:
                    type: string
                toolsOverride:
                  type: object
                  additionalProperties:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
    - name: v1alpha1
      storage: false
      deprecated: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Valid
          type: string
          jsonPath: .status.conditions[?(@.type=='Valid')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                toolsFilter:
                  type: array
                  items:
                    type: string
                toolsOverride:
                  type: object
                  additionalProperties:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: mcptelemetryconfigs.toolhive.stacklok.dev
spec:
  group: toolhive.stacklok.dev
  scope: Namespaced
  names:
    kind: MCPTelemetryConfig
    plural: mcptelemetryconfigs
    singular: mcptelemetryconfig
    shortNames:
      - mcpotel
    categories:
      - toolhive
  versions:
    - name: v1beta1
      storage: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Endpoint
          type: string
          jsonPath: .spec.openTelemetry.endpoint
        - name: Valid
          type: string
          jsonPath: .status.conditions[?(@.type=='Valid')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                openTelemetry:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    enabled:
                      type: boolean
                    endpoint:
                      type: string
                    insecure:
                      type: boolean
                    headers:
                      type: object
                      additionalProperties:
                        type: string
                    sensitiveHeaders:
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        required:
                          - name
                          - secretKeyRef
                        properties:
                          name:
                            type: string
                          secretKeyRef:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                              - key
                            properties:
                              name:
                                type: string
                              key:
                                type: string
                    resourceAttributes:
                      type: object
                      additionalProperties:
                        type: string
                    caBundleRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - configMapRef
                      properties:
                        configMapRef:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                            key:
                              type: string
                    useLegacyAttributes:
                      type: boolean
                    metrics:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        enabled:
                          type: boolean
                    tracing:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        enabled:
                          type: boolean
                        samplingRate:
                          type: string
                prometheus:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    enabled:
                      type: boolean
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
    - name: v1alpha1
      storage: false
      deprecated: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Endpoint
          type: string
          jsonPath: .spec.openTelemetry.endpoint
        - name: Valid
          type: string
          jsonPath: .status.conditions[?(@.type=='Valid')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                openTelemetry:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    enabled:
                      type: boolean
                    endpoint:
                      type: string
                    insecure:
                      type: boolean
                    headers:
                      type: object
                      additionalProperties:
                        type: string
                    sensitiveHeaders:
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        required:
                          - name
                          - secretKeyRef
                        properties:
                          name:
                            type: string
                          secretKeyRef:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                              - key
                            properties:
                              name:
                                type: string
                              key:
                                type: string
                    resourceAttributes:
                      type: object
                      additionalProperties:
                        type: string
                    caBundleRef:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      required:
                        - configMapRef
                      properties:
                        configMapRef:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          properties:
                            name:
                              type: string
                            key:
                              type: string
                    useLegacyAttributes:
                      type: boolean
                    metrics:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        enabled:
                          type: boolean
                    tracing:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        enabled:
                          type: boolean
                        samplingRate:
                          type: string
                prometheus:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    enabled:
                      type: boolean
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: virtualmcpcompositetooldefinitions.toolhive.stacklok.dev
spec:
  group: toolhive.stacklok.dev
  scope: Namespaced
  names:
    kind: VirtualMCPCompositeToolDefinition
    plural: virtualmcpcompositetooldefinitions
    singular: virtualmcpcompositetooldefinition
    shortNames:
      - vmcpctd
      - compositetool
    categories:
      - toolhive
  versions:
    - name: v1beta1
      storage: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Workflow
          type: string
          jsonPath: .spec.name
        - name: Status
          type: string
          jsonPath: .status.validationStatus
        - name: Valid
          type: string
          jsonPath: .status.conditions[?(@.type=='Valid')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - name
                - steps
              properties:
                name:
                  type: string
                description:
                  type: string
                parameters:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                steps:
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                output:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
    - name: v1alpha1
      storage: false
      deprecated: true
      served: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Workflow
          type: string
          jsonPath: .spec.name
        - name: Status
          type: string
          jsonPath: .status.validationStatus
        - name: Valid
          type: string
          jsonPath: .status.conditions[?(@.type=='Valid')].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              required:
                - name
                - steps
              properties:
                name:
                  type: string
                description:
                  type: string
                parameters:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                steps:
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                output:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    required:
                      - type
                    properties:
                      type:
                        type: string
