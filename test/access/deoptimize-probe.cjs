// Preloaded into a gateway. Brings about in each decision what load does now and then: V8 optimizes the
// function that calls Cedar, and discards that code while Cedar is still running.
require('node:v8').setFlagsFromString('--allow-natives-syntax');
const cedar = require('../../dist/cli/cedar/cedar_wasm.cjs');

const decide = cedar.statefulIsAuthorized;
const tellV8 = (command) => new Function('target', `%${command}(target)`)(decide);

cedar.statefulIsAuthorized = (request) => {
  tellV8('PrepareFunctionForOptimization');
  decide(request);
  tellV8('OptimizeFunctionOnNextCall');
  return decide({
    // Cedar calls this to read the request.
    toJSON() {
      tellV8('DeoptimizeFunction');
      process.stdout.write('{"msg":"deoptimized"}\n');
      return request;
    },
  });
};
