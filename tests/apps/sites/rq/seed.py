"""Jobs that have finished, jobs that have failed, and jobs that wait."""

import os

from redis import Redis
from rq import Queue, SimpleWorker

queue = Queue(connection=Redis.from_url(os.environ["REDIS_URL"]))
for n in range(-3, 3):
    queue.enqueue("math.sqrt", n, result_ttl=-1)
SimpleWorker([queue], connection=queue.connection).work(burst=True)
for n in range(6):
    queue.enqueue("math.sqrt", n)
