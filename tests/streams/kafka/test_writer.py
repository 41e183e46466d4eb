from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record.memory_records import MemoryRecords

from streams.kafka.writer import send_records


async def test_lines_are_stored_under_gzip_and_come_back_whole(broker):
    await broker.create_topics(1)
    topic, values = broker.topic("settlements"), [b'{"revision":%d}' % number * 50 for number in range(2000)]
    async with broker.producer() as producer:
        await send_records(producer, topic, 0, [(b"G", value, []) for value in values])
        request = FetchRequest(100, 1, 1 << 24, 0, [(topic, [(0, 0, 1 << 24)])])
        stored = (await producer.client.send(producer.client.get_random_node(), request)).topics[0][1][0][-1]
    batches = list(iter(MemoryRecords(stored).next_batch, None))
    assert [(batch.compression_type, batch.validate_crc()) for batch in batches] == [(1, True)] * 2
    assert [record.value for batch in batches for record in batch] == values
    assert len(stored) < sum(map(len, values)) / 10
