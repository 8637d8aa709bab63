"""Runs statements with SSCard on or off, and undoes what they did."""

from dataclasses import dataclass, field

import psycopg


@dataclass
class Answer:
    rows: list = field(default_factory=list)
    sqlstate: str | None = None
    message: str | None = None
    warnings: list = field(default_factory=list)


class Session:
    def __init__(self, server, enabled, timeout):
        self.server = server
        options = f"-c sscard.enabled={enabled} -c statement_timeout={timeout} -c jit=off"
        self.db = psycopg.connect(
            server.dsn, options=options, autocommit=True, prepare_threshold=None
        )
        self.db.add_notice_handler(self._note)

    def ask(self, *statements):
        """Rows come as the server's text, since Python cannot hold every value."""
        self.answer = Answer()
        try:
            cursor = self.db.execute("; ".join(["BEGIN", *statements]))
            while cursor.nextset():
                pass
            table = cursor.pgresult
            self.answer.rows = [
                tuple(table.get_value(row, column) for column in range(table.nfields))
                for row in range(table.ntuples)
            ]
        except psycopg.Error as error:
            assert not self.db.closed, (statements, error, self.server.crashes())
            self.answer.sqlstate, self.answer.message = error.sqlstate, error.diag.message_primary
        self._undo()
        return self.answer

    def _undo(self):
        try:
            self.db.execute("ROLLBACK; DEALLOCATE ALL")
        except psycopg.errors.QueryCanceled:
            # On a busy machine, a short timeout can strike even this.
            self.db.execute("ROLLBACK; DEALLOCATE ALL")

    def _note(self, notice):
        if notice.severity_nonlocalized == "WARNING" and notice.sqlstate != "25P01":
            self.answer.warnings.append(notice.message_primary)
