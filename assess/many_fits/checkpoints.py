"""Finished fits, in a journal."""

from assess.many_fits.jobs import Entry, Outcome
from assess.many_fits.journal import Journal, as_array


class Checkpoints(Journal):
    def key(self, *jobs: object) -> bytes:
        return super().key(*(vars(job) for job in jobs))

    def load(self, key: bytes) -> Outcome | None:
        if (fields := self.read(key)) is None:
            return None
        for name in ("x", "value", "errors"):
            fields[name] = as_array(fields[name])
        for kind in ("expected", "spreads"):
            fields[kind] = {name: as_array(values) for name, values in fields[kind].items()}
        fields["entries"] = {
            name: Entry(kind, first, tuple(shape), {label: as_array(v) for label, v in labels.items()}, *about)
            for name, (kind, first, shape, labels, *about) in fields["entries"].items()
        }
        return Outcome(**fields)

    def save(self, key: bytes, outcome: Outcome) -> None:
        self.write(key, vars(outcome))
