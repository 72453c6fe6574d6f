import { expect, test } from 'vitest';
import { parsePolicies } from '../../src/access/policy/parse.js';
import { Policy } from '../../src/access/policy/policy.js';
import { userFromClaims } from '../../src/core/user.js';
import { parseJson } from '../../src/util/wire-json.js';

const ALL = 'permit(principal, action, resource);';
const when = (condition) => `permit(principal, action, resource) when { ${condition} };`;
const forbid = (condition) => `forbid(principal, action, resource) when { ${condition} };`;
const TOOL = { type: 'tool', name: 'a_echo', backend: 'a' };
const resource = (name) => ({ type: 'resource', name, backend: 'a' });

function policyOf(policies, settings = {}) {
  const config = { groupEntityType: 'THVGroup', policies, ...settings };
  const parsed = parsePolicies(config, []);
  expect(parsed.errors).toEqual([]);
  const warnings = [];
  const policy = new Policy(parsed, config, 'front', { warnOnce: (...line) => warnings.push(line) });
  const decide = ({ claims = {}, item = TOOL, args = {} } = {}) =>
    policy.decide(userFromClaims({ sub: 'ann', ...claims }), item, args);
  return { decide, allows: (request?) => decide(request).allowed, warnings };
}

const holds = (condition, request?, settings?) => policyOf([when(condition)], settings).allows(request);

test.each([
  [TOOL, 'call_tool', 'Tool', 'call', '!(resource has uri)'],
  [{ ...TOOL, type: 'prompt' }, 'get_prompt', 'Prompt', 'get', '!(resource has uri)'],
  [resource('x://a/b%20c'), 'read_resource', 'Resource', 'read', 'resource.uri == resource.name'],
])(
  'a request for %j has the entities of ToolHive, and its backend',
  (item, action, type, operation, more) => {
    const condition = `principal == Client::"ann" && action == Action::"${action}"
    && resource == ${type}::"${item.name}" && resource.name == "${item.name}" && ${more}
    && resource.operation == "${operation}" && resource.feature == "${item.type}"
    && resource in MCP::"front" && resource in Backend::"a"`;
    expect(holds(condition, { item })).toBe(true);
    expect(holds(condition, { item: { ...item, backend: 'b' } })).toBe(false);
  },
);

test.each([
  [{ groups: ['ops'] }, {}, true],
  [{ roles: ['ops'] }, {}, true],
  [{ 'cognito:groups': ['ops'] }, {}, true],
  [{ groups: [], roles: ['ops'] }, {}, false],
  [{ groups: 'ops' }, {}, false],
  [{ teams: ['dev'], groups: ['ops'] }, { groupClaimName: 'teams' }, false],
  [{ groups: ['ops'] }, { groupClaimName: 'teams' }, true],
  [{ 'https://x.test/teams': ['ops'] }, { groupClaimName: 'https://x.test/teams' }, true],
  [{ groups: ['dev'], realm: { roles: ['ops'] } }, { roleClaimName: 'realm.roles' }, true],
  [{ groups: ['ops'] }, { groupEntityType: 'Team' }, false],
])('claims %j with %j make a member: %s', (claims, settings, isMember) => {
  expect(holds('principal in THVGroup::"ops"', { claims }, settings)).toBe(isMember);
});

test('claims keep their shape, on the principal and in the context', () => {
  const nested = (depth) => (depth === 0 ? true : { a: nested(depth - 1) });
  const claims = {
    ...{ on: true, level: 3, tags: ['x', null], org: { id: 'o' }, nothing: null, half: '\ud800' },
    ...{ deep: nested(10), deeper: nested(11), boss: { __entity: { type: 'Client', id: 'ann' } } },
  };
  for (const condition of [
    'principal.claim_on && context.claim_sub == "ann"',
    'principal.claim_level == decimal("3.0")',
    'principal.claim_tags == ["x"] && context.claim_org.id == "o"',
    'principal has claim_org.id && !(principal has claim_nothing)',
    'principal.claim_half like "*" && principal.claim_boss != principal',
    `principal.claim_deep${'.a'.repeat(10)} && !(principal.claim_deeper${'.a'.repeat(10)} has a)`,
  ])
    expect(holds(condition, { claims }), condition).toBe(true);
});

test('scalar arguments are attributes, and others are only present', () => {
  const args = parseJson(
    '{"s":"x","b":false,"n":1.5,"long":12345678901234567890,"low":-1e300,"o":{},"o_present":false,"l":[],"z":null}',
  );
  for (const condition of [
    'resource.arg_s == "x" && context.arg_s == "x" && !context.arg_b',
    'context.arg_n == decimal("1.5")',
    'context.arg_long.greaterThan(decimal("1000000.0")) && context.arg_low.lessThan(decimal("-1000000.0"))',
    'context.arg_o_present && resource.arg_l_present && context.arg_z_present && !(context has arg_o)',
  ])
    expect(holds(condition, { args }), condition).toBe(true);
  expect(holds('context == {claim_sub: "ann", arg_s: "x"}', { args: { s: 'x' } })).toBe(true);
});

test('an argument in another letter case is judged as the one that a policy tests', () => {
  const { allows } = policyOf([
    ALL,
    forbid('context has arg_path && context.arg_path == "/secret"'),
    forbid('context has arg_PATH && context.arg_PATH == "/other"'),
    forbid('context has arg_options_present'),
  ]);
  expect(allows({ args: { Path: '/public' } })).toBe(true);
  for (const args of [{ Path: '/secret' }, { PATH: '/secret' }, { path: '/a', Path: '/b' }, { optionſ: {} }])
    expect(allows({ args }), JSON.stringify(args)).toBe(false);
});

test('nothing is allowed by default, forbid wins, and so does a policy that fails', () => {
  expect(policyOf([when('false')]).decide()).toEqual({ allowed: false, policies: [] });
  expect(policyOf([ALL, `@id("no") ${forbid('true')}`]).decide()).toEqual({
    allowed: false,
    policies: ['no'],
  });
  const { decide, warnings } = policyOf([ALL, when('context.arg_n < 5')]);
  for (const args of [{}, { n: 1 }, { n: 'canary' }])
    expect(decide({ args })).toEqual({ allowed: false, policies: ['policy1'] });
  expect(warnings[0][1]).toMatchObject({ policy: 'policy1', at: expect.stringContaining('context.arg_n') });
  expect(JSON.stringify(warnings)).not.toContain('canary');
});

test("entitiesJson adds entities, and gives way to the request's own", () => {
  const entitiesJson = JSON.stringify([
    { uid: { type: 'THVGroup', id: 'ops' }, parents: [{ type: 'THVGroup', id: 'staff' }] },
    { uid: 'Backend::a', attrs: { owner: 'ann' } },
    { uid: 'Tool::"a_echo"', attrs: { stale: true } },
  ]);
  const condition = 'principal in THVGroup::"staff" && Backend::"a".owner == "ann" && !(resource has stale)';
  expect(holds(condition, { claims: { groups: ['ops'] } }, { entitiesJson })).toBe(true);
});

test.each([
  'file:///public/../secret/key',
  'file:///public/%2e%2E/secret/key',
  'file:///public/..%2fsecret/key',
  'file:///public/%252e%252e/secret/key',
  'file:///public/.\t./secret/key',
  'file:///public/..\\secret/key',
  'file:///public/a%3F/../../secret/key',
  'file:///public//../secret/key',
  'file:///%73ecret/key',
  'file:////secret/./key',
  'FILE://localhost/secret/key',
  'file:///secret/key?x#y',
  'docs://public/../secret/key',
])('%j gets past neither a permit nor a forbid', (uri) => {
  const item = resource(uri);
  expect(holds('resource.uri like "file:///public/*" || resource.uri like "docs://public/*"', { item })).toBe(
    false,
  );
  const secret = forbid('["file:///secret/key", "docs://secret/key"].contains(resource.uri)');
  expect(policyOf([ALL, secret]).decide({ item })).toEqual({ allowed: false, policies: ['policy1'] });
});

test('a harmless escape or ".." is allowed', () => {
  for (const uri of [
    'file:///public/a%20b',
    'file:///public/a/../b',
    'file:///public/a..b',
    'file:///public/{+path}',
  ])
    expect(holds('resource.uri like "file:///public/*"', { item: resource(uri) }), uri).toBe(true);
});
