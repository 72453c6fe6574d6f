# Three of the official reference servers behind one endpoint. "npm run demo" serves this file.
name: demo

backends:
  - name: everything
    command: node
    args: [../../node_modules/@modelcontextprotocol/server-everything/dist/index.js]

  - name: memory
    command: node
    args: [../../node_modules/@modelcontextprotocol/server-memory/dist/index.js]
    sessions: shared # it keeps its data in one file, so it should be one process

  - name: files
    command: node
    args: [../../node_modules/@modelcontextprotocol/server-filesystem/dist/index.js, ./notes]

audit:
  enabled: true

operational:
  timeouts:
    default: 5m # how long a call may go without a result or progress
