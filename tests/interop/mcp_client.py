"""Calls tools through the official client, and prints what it got: mcp_client.py MODE CALLS (URL | COMMAND...)"""

import asyncio
import json
import os
import sys

from mcp import Client, StdioServerParameters, stdio_client


def plain(model):
    return model.model_dump(mode="json", by_alias=True, exclude_none=True)


async def call(client, name, values):
    progress = []

    async def note(step, *_):
        progress.append(step)

    result = await client.call_tool(name, values, progress_callback=note)
    return {**plain(result), "structuredContent": result.structured_content, "progress": progress}


async def main(mode, calls, target, *arguments):
    if not target.startswith("http"):
        target = stdio_client(StdioServerParameters(command=target, args=list(arguments), env=dict(os.environ)))
    async with Client(target, mode="legacy" if mode == "legacy" else "auto") as client:
        tools = [plain(tool) for tool in (await client.list_tools()).tools]
        results = [await call(client, name, values) for name, values in json.loads(calls)]
        version = "handshake" if client.protocol_version < "2026" else client.protocol_version
        print(json.dumps({"tools": tools, "results": results, "version": version}))


asyncio.run(main(*sys.argv[1:]))
