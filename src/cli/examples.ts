import type { Command } from 'commander';

/** What `--help` ends with, by command: each example is a command line and, if it needs one, a remark. */
const EXAMPLES: Readonly<Record<string, readonly (readonly [line: string, remark?: string])[]>> = {
  vmcp: [
    ['vmcp init -o vmcp.yaml', 'write a starter config'],
    ['vmcp serve -c vmcp.yaml --audit-file audit.log', 'run the gateway'],
    ['vmcp list', 'see its tools'],
    ['vmcp audit report audit.log', 'see who used what'],
  ],
  'vmcp serve': [
    ['vmcp serve -c vmcp.yaml'],
    ['vmcp serve -c mcp.json --enable-audit', "a client's server list, audited"],
    ['vmcp serve -c vmcp.yaml --stdio', 'as the command that a client starts'],
  ],
  'vmcp validate': [['vmcp validate -c vmcp.yaml'], ['vmcp validate -c vmcp.yaml --print']],
  'vmcp init': [['vmcp init -o vmcp.yaml'], ['vmcp init --from mcp.json -o vmcp.yaml']],
  'vmcp list': [['vmcp list'], ['vmcp list --json --url http://127.0.0.1:4483/mcp']],
  'vmcp call': [
    ['vmcp call files_list_allowed_directories'],
    [`vmcp call files_list_directory '{"path":"."}'`],
  ],
  'vmcp login': [
    ['vmcp login notes -c vmcp.yaml'],
    ['vmcp login notes --scope notes.write -c vmcp.yaml', 'when a call needs another scope'],
  ],
  'vmcp pin': [['vmcp pin -c vmcp.yaml', 'then review the file, and name it as pinFile']],
  'vmcp audit': [
    ['vmcp audit summary --by user,component audit.log', 'who used which server'],
    ['vmcp audit verify audit.log', 'check that nothing is missing or changed'],
  ],
  'vmcp audit list': [
    ['vmcp audit list --outcome failure --since 24h audit.log*'],
    ['vmcp audit list --follow --component files audit.log'],
  ],
  'vmcp audit summary': [
    ['vmcp audit summary --by user,component audit.log'],
    ['vmcp audit summary --type mcp_tool_call --by tool --format csv audit.log'],
  ],
  'vmcp audit show': [['vmcp audit show d3e174da audit.log']],
  'vmcp audit verify': [
    ['vmcp audit verify audit.log*', 'check the hash chain'],
    ['vmcp audit verify --key keys/audit.pub audit.log*', 'check the signatures too'],
  ],
  'vmcp audit report': [['vmcp audit report audit.log* --since 7d -o week.html']],
  'vmcp audit keygen': [['vmcp audit keygen --out keys', 'then set audit.signingKeyFile to keys/audit.key']],
  'vmcp render': [['vmcp render team.yaml --image vmcp:0.1.0 > rendered.yaml']],
  'vmcp operator': [['vmcp operator --image vmcp:0.1.0 --namespaces team-a,team-b']],
  'vmcp version': [['vmcp version']],
};

export function addExamples(command: Command, path = command.name()): void {
  const examples = EXAMPLES[path] ?? [];
  const width = Math.max(...examples.map(([line]) => line.length));
  const lines = examples.map(([line, remark]) => (remark ? `${line.padEnd(width)}  # ${remark}` : line));
  command.addHelpText('after', ['\nExamples:', ...lines].join('\n  '));
  for (const child of command.commands) addExamples(child, `${path} ${child.name()}`);
}
