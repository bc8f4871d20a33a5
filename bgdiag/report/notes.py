"""Notes on a log or a stream, put into words."""

from collections.abc import Iterable, Mapping

from bgdiag.common.record import Note, NoteKind
from bgdiag.common.wording import listing, number

_SENTENCES: Mapping[NoteKind, str] = {
    "held": "{subject} is read less often than it is logged: {count} repeats are skipped.",
    "spikes": "{subject} has {spikes} skipped: at {times}.",
    "outliers": "{subject} has outliers, as in the healthy runs, which are skipped: at {times}.",
    "glitches": "{subject} has brief glitches, which are skipped: at {times}.",
    "blank_rows": "Rows in which every channel drops to 0 are skipped: at {times}.",
    "switched_off": "Every channel reads 0 from {time[0]} to {time[1]}, as if switched off. That is not judged.",
    "frozen": "Every channel is frozen from {time[0]} to {time[1]}, as if the logger had stalled. That is not judged.",
    "input_lost": "The input {subject} is not known after {time[0]}.",
    "empty": "The sensor {subject} is left out: its column has no values.",
    "input_spikes": "The input {subject} has a lone spike at {times}: the rig's state is estimated afresh after it.",
    "saturation": "{subject} seems to saturate at {values} ({count} readings): "
    "there the true value may lie further out.",
    "quantisation": "{subject} moves in steps of {value[0]}, so its noise is taken as {value[1]}.",
    "noise": "{subject} shows a noise of {value[0]} all through the log, where the model states {value[1]}. "
    "The log's own noise is used.",
    "beyond_range": "{subject} reaches {value[0]}, beyond the calibrated range of {value[1]} to {value[2]}. "
    "The model is less certain there, so a fault may be missed.",
    "beyond_jumps": "{subject} jumps by {value[0]} from one row to the next, and in the calibrated runs by {value[1]} "
    "at most. Small faults may be missed just after such a jump.",
    "coarser": "The rows lie further apart than the {times} of the calibrated runs, so small faults may be missed.",
    "rough": "The model does not fit, so its error is learnt from the first {count} rows before they are judged. "
    "A fault that was there from the start is not seen. To see those too, run `bgdiag calibrate` on healthy logs.",
    "gap": "There is a gap from {time[0]} to {time[1]}.",
    "out_of_order": "A row whose time is out of order is skipped ({times}).",
    "jump_back": "The time jumps back from {time[0]} to {time[1]}. The rig's state is estimated afresh.",
    "jump_ahead": "The time jumps ahead from {time[0]} to {time[1]}. The rig's state is estimated afresh.",
    "replay": "Rows that were read before come again, and are skipped.",
    "untimed_rows": "Rows without a time are skipped.",
    "new_file": "The file was replaced or cut short, and is read from its start.",
    "bad_line": "{detail}",
    "not_judged": "Not watching: {detail}",
    "not_saved": "The monitor goes on, but {detail}",
}


def note_text(note: Note | str) -> str:
    if isinstance(note, str):
        return note
    times, values = [f"{time:.10g} s" for time in note.times], values_text(note)
    return _SENTENCES[note.kind].format(
        subject=note.subject,
        count=note.count,
        detail=note.detail,
        spikes="a lone spike, which is" if len(times) == 1 else f"{len(times)} lone spikes, which are",
        time=times,
        times=listing(times, most=4),
        value=[*values, "none"],
        values=listing(values),
    )


def values_text(note: Note) -> list[str]:
    unit = note.unit
    return [f"{number((value - unit.offset) / unit.scale + 0.0, 4)} {unit.text}".rstrip() for value in note.values]


def notes_text(notes: Iterable[Note | str]) -> tuple[str, ...]:
    """The sentences of notes, as a result's `warnings` hold them."""
    return tuple(map(note_text, notes))
