import asyncio

import aiohttp
import pytest

from streams.runtime.tokens import Tokens
from tests.support.console import next_update, running_console

OLD, NEW = "old-0123456789abcdef", "new-0123456789abcdef"


async def test_a_replaced_token_works_at_once_and_the_old_ones_live_stream_is_ended(tmp_path):
    (file := tmp_path / "tokens").write_text(OLD)
    async with running_console() as console:
        await console.stop()
        console._tokens = Tokens.from_environment({"BASEPOINT_TOKEN_FILE": str(file)})
        await console.start()
        async with console.request("/api/v1/live", OLD) as feed:
            await next_update(feed)
            file.write_text(NEW)
            assert [(await console.fetch("/api/v1/status", token))[0] for token in (OLD, NEW)] == [401, 200]
            with pytest.raises(aiohttp.ClientError):
                await asyncio.wait_for(feed.read(), 30)
