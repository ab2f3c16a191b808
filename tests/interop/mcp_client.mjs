// Calls tools through an official client, and prints what it got: mcp_client.mjs MODE CALLS (URL | COMMAND...)
// The mode `legacy` is the first SDK, which knows only the handshake.
import { createRequire } from "node:module";

const [mode, calls, target, ...args] = process.argv.slice(2);
const require = createRequire(`${process.env.MCP_TOOLS}/`);
const old = (name) => require(`@modelcontextprotocol/sdk/client/${name}.js`);
const isLegacy = mode === "legacy";
const { Client, StreamableHTTPClientTransport, StdioClientTransport } = isLegacy
  ? { ...old("index"), ...old("streamableHttp"), ...old("stdio") }
  : { ...require("@modelcontextprotocol/client"), ...require("@modelcontextprotocol/client/stdio") };

const transport = target.startsWith("http")
  ? new StreamableHTTPClientTransport(new URL(target))
  : new StdioClientTransport({ command: target, args, env: process.env });
const client = new Client({ name: "test", version: "1" }, isLegacy ? {} : { versionNegotiation: { mode: { pin: mode } } });
await client.connect(transport);
const tools = (await client.listTools()).tools;
const results = [];
for (const [name, values] of JSON.parse(calls)) {
  const progress = [];
  const options = { onprogress: (step) => progress.push(step.progress) };
  const result = await client.callTool({ name, arguments: values }, ...(isLegacy ? [undefined, options] : [options]));
  results.push({ ...result, progress });
}
console.log(JSON.stringify({ tools, results, version: isLegacy ? "handshake" : client.getNegotiatedProtocolVersion() }));
await client.close();
