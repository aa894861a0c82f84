"""`streamproc`, made to send itself a signal at a chosen moment, and to trace its progress.

DOOM is "moment count signal": the signal comes the count-th time that the moment is reached.
TRACE is a file that gets a line "pass records time" after each batch.
"""

import os
import signal
import time
from pathlib import Path

from streamproc.cli.main import main
from streamproc.engine.execution import checkpoints
from streamproc.kafka import client, publisher
from streamproc.service.leader import Leader

doomed_moment, count, signal_name = os.environ["DOOM"].split()
reached = 0


def reach(moment):
    global reached
    reached += moment == doomed_moment
    if moment == doomed_moment and reached == int(count):
        os.kill(os.getpid(), getattr(signal, signal_name))


def hook(owner, name, before=lambda *_: None, after=lambda *_: None):
    original = getattr(owner, name)

    def hooked(*arguments):
        before(*arguments)
        value = original(*arguments)
        after(*arguments)
        return value

    setattr(owner, name, hooked)


def trace(_leader, progress):
    with Path(os.environ["TRACE"]).open("a") as file:
        print(progress.pass_number, progress.records, time.monotonic(), file=file)
    reach("batch")


class Producer(client.Producer):
    writing = ""

    def produce(self, topic, *arguments, **keywords):
        self.writing = "history_" * topic.endswith(".history")
        super().produce(topic, *arguments, **keywords)
        if self.writing:
            self.flush()
            reach("history_record")

    def commit_transaction(self, timeout):
        reach(f"{self.writing}before_commit")
        super().commit_transaction(timeout)
        reach(f"{self.writing}after_commit")


client.Producer = Producer
hook(Leader, "_observe", before=trace)
hook(checkpoints.os, "fsync", before=lambda *_: reach("checkpoint_written"))
hook(Path, "replace", after=lambda *_: reach("checkpoint_renamed"))
hook(publisher.Publisher, "_send", lambda *_: reach("before_send"), lambda *_: reach("after_send"))
hook(checkpoints.Checkpoints, "clear", after=lambda *_: reach("after_clear"))
main()
