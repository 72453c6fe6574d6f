# One composite tool across the official filesystem and memory servers. See ../composite-tools.md.
name: workflow-demo

backends:
  - name: files
    command: node
    args: [../../node_modules/@modelcontextprotocol/server-filesystem/dist/index.js, ./notes]

  - name: memory
    command: node
    args: [../../node_modules/@modelcontextprotocol/server-memory/dist/index.js]
    env: { MEMORY_FILE_PATH: "${TMPDIR:-/tmp}/vmcp-workflow-demo.jsonl" }
    sessions: shared # it keeps its data in one file, so it should be one process

compositeTools:
  - name: remember_notes
    description: Reads notes, and stores them in the knowledge graph if the user agrees.
    parameters:
      type: object
      properties:
        topic: { type: string, description: The entity to store them under }
        files: { type: array, items: { type: string }, default: [hello.txt] }
      required: [topic]

    steps:
      # These two depend on nothing, so they run at the same time.
      - id: read
        type: forEach
        collection: "{{json .params.files}}"
        itemVar: file
        step:
          tool: files_read_text_file
          arguments: { path: "{{.forEach.file}}" }

      - id: known
        tool: memory_open_nodes
        arguments: { names: ["{{.params.topic}}"] }

      - id: confirm
        type: elicitation
        dependsOn: [read, known]
        message: Store {{.steps.read.output.count}} note(s) under "{{.params.topic}}"?
        schema:
          type: object
          properties:
            kind: { type: string, description: What kind of thing a new topic is, default: topic }
        onDecline: { action: skip_remaining }

      - id: create
        dependsOn: [confirm]
        condition: "{{not .steps.known.output.entities}}"
        tool: memory_create_entities
        arguments:
          entities:
            - name: "{{.params.topic}}"
              entityType: "{{.steps.confirm.output.content.kind}}"
              observations: []

      - id: store
        dependsOn: [create]
        tool: memory_add_observations
        arguments:
          observations:
            - entityName: "{{.params.topic}}"
              # This JSON text becomes a list, because the tool's schema asks for one.
              contents: >-
                [{{range $i, $note := .steps.read.output.iterations}}
                {{if $i}},{{end}}{{json $note.output.content}}
                {{end}}]

    output:
      properties:
        read:
          type: integer
          description: How many notes were read
          value: "{{.steps.read.output.count}}"
        stored:
          type: array
          description: The notes that the graph did not have yet
          value: "{{json (index .steps.store.output.results 0).addedObservations}}"
          default: []
      required: [read, stored]

audit:
  enabled: true

operational:
  timeouts:
    default: 5m # how long a call may go without a result or progress
