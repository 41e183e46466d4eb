"""A TCP proxy on loopback, whose connections a test can cut."""

import asyncio
import threading
from contextlib import AbstractContextManager, suppress


class Proxy(AbstractContextManager):
    def __init__(self):
        self.loses_replies = False
        """While true, requests reach the server and its replies are dropped. Call `cut` afterwards."""
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._servers, self._writers = [], set()

    def _run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def forward(self, port):
        """Returns a new port that leads to this one."""

        async def connect(client_reader, client):
            try:
                server_reader, server = await asyncio.open_connection("127.0.0.1", port)
            except OSError:
                client.transport.abort()
                return
            self._writers |= {client, server}
            await asyncio.gather(self._copy(client_reader, server, False), self._copy(server_reader, client, True))

        self._servers.append(self._run(asyncio.start_server(connect, "127.0.0.1", 0)))
        return self._servers[-1].sockets[0].getsockname()[1]

    async def _copy(self, reader, writer, are_replies):
        with suppress(OSError):
            while received := await reader.read(1 << 18):
                if not (are_replies and self.loses_replies):
                    writer.write(received)
                    await writer.drain()
        writer.close()
        self._writers.discard(writer)

    def cut(self):
        """Ends every connection. New ones work."""

        async def work():
            for writer in list(self._writers):
                writer.transport.abort()
            self.loses_replies = False

        self._run(work())

    def __exit__(self, *_):
        for server in self._servers:
            self._loop.call_soon_threadsafe(server.close)
        self.cut()
        self._run(asyncio.sleep(0.1))
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
