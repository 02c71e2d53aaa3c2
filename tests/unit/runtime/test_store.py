from contextlib import closing

from gradecontrol.runtime import Store
from gradecontrol.runtime.storage.tables import Message


def test_a_finished_transaction_does_not_disturb_the_next_on_its_connection(tmp_path):
    def messages(*bodies):
        return [Message("haulage", "", "", body) for body in bodies]

    class Interrupting(str):
        """Frees the finished transaction in mid-statement, as its own thread may."""

        def __conform__(self, protocol):
            finished.clear()
            return str(self)

    with closing(Store.sqlite(tmp_path / "store.sqlite")) as store:
        with store.writing() as tables:
            tables.publish("mine", messages("a", "b"))
        finished = [tables]
        with store.writing() as tables:
            tables.publish("mine", messages(Interrupting("c"), "d"))
            assert not finished
            assert [row.body for row in tables.log("haulage", 0, 10)] == list("abcd")
