"""A plant on a simulated clock: what was sent, and when it arrived, against the rows that come out."""

import json
import math
import random
from collections import deque

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bgdiag.plant.gateway import Backlog
from bgdiag.plant.intake import Intake, Settings
from bgdiag.plant.readings import Batch, Notice, Reading, Tag
from bgdiag.plant.signals import Signal

T = 1772352000.0
SENSORS = ("a", "b", "c")


class Plant:
    name = "plant"

    def __init__(self, saved=None, **stated):
        self.intake = Intake([*(Signal(name, "sensor") for name in SENSORS), Signal("u", "held")], Settings(**stated))
        if saved:
            self.intake.restore(json.loads(json.dumps(saved)))
        self.intake.listen(self)
        self.unstamped = ()
        self.zero, self.now, self.batches, self.rows, self.notes = 1e9, 0.0, deque(), [], []

    def read(self):
        return self.batches.popleft() if self.batches else None

    def close(self):
        return []

    def run(self, messages, until=None):
        """A message is its arrival, its tag, its stamp, its value, and perhaps that it was stored."""
        messages = deque(sorted(messages, key=lambda message: message[0]))
        until = messages[-1][0] + 4 if until is None else until
        while self.now < until:
            self.now += 0.1
            batch = Batch(self.zero + self.now)
            while messages and messages[0][0] <= self.now:
                arrival, tag, stamp, value, *stored = messages.popleft()
                stamped, tag = tag not in self.unstamped, Tag(("plant", *tag.split("/")))
                batch.items.append(Reading(tag, T + stamp, value, "", self.zero + arrival, stamped, bool(stored)))
            self.batches.append(batch)
            self.keep(*self.intake.poll())
        return self

    def keep(self, rows, notices):
        for row in rows:
            values = {name: value for name, (value, _) in row.values.items() if not math.isnan(value)}
            self.rows.append((round(row.time - T, 3), values))
        self.notes += [notice.text for notice in notices]

    @property
    def troubles(self):
        return " ".join(self.intake.troubles().values())


def truth(start=0, end=40):
    return [(t, {"a": t + 0.1, "b": t + 0.2, "c": t + 0.3, "u": t // 15}) for t in range(start, end)]


def sent(rows, speed=1):
    """The input only when it changes."""
    held = None
    for t, values in rows:
        yield from ((t / speed, tag, t, value) for tag, value in values.items() if tag != "u" or value != held)
        held = values["u"]


@settings(max_examples=25)
@given(st.integers(0, 1000), st.sampled_from([1, 10, 200]))
def test_tags_in_any_order_and_sent_twice_give_the_true_rows(seed, speed):
    rng = random.Random(seed)
    messages = [*sent(truth(), speed)]
    messages += rng.sample(messages, 20)
    delay = min(1.8, 8 / speed)
    plant = Plant().run((arrival + rng.uniform(0, delay), *rest) for arrival, *rest in messages)
    assert plant.rows == truth()
    assert plant.notes == []


def test_readings_of_one_scan_are_one_row_though_each_has_its_own_instant():
    rng = random.Random(1)
    plant = Plant().run((t + (lag := rng.uniform(0, 0.02)), tag, t + lag, v) for t, tag, _, v in sent(truth()))
    assert [values for _, values in plant.rows] == [values for _, values in truth()]
    assert [t for t, _ in plant.rows] == pytest.approx(range(40), abs=0.02)


def test_a_change_between_scans_keeps_its_instant_and_a_slow_sensor_is_not_invented():
    messages = [m for m in sent(truth(0, 15)) if m[1] != "c" or m[2] % 5 == 0] + [(7.2, "u", 7.2, 9.0)]
    rows = dict(Plant().run(messages).rows)
    assert (rows[7]["u"], rows[7.2], rows[8]["u"]) == (0, {"u": 9}, 9)
    assert [t for t, values in rows.items() if "c" in values] == [0, 5, 10]


@pytest.mark.parametrize("speed", [1, 4])
@pytest.mark.parametrize("error", [3600, -3600, -T, 365 * 86400])
@pytest.mark.parametrize("wrong", ["b", "u", "bu"])
def test_a_wrong_clock_is_put_right(wrong, error, speed):
    plant = Plant().run((a, tag, t + error * (tag in wrong), v) for a, tag, t, v in sent(truth(), speed))
    assert plant.rows[8:] == truth(8)
    assert [t for t, _ in plant.rows] == list(range(40))
    assert any(f"clock of '{wrong[0]}'" in note for note in plant.notes)


def test_a_clock_that_is_off_by_an_odd_time_and_is_then_set_right():
    plant = Plant().run((a + 0.01, tag, t - 137.4 * (tag == "b" and t < 25), v) for a, tag, t, v in sent(truth()))
    assert plant.rows[8:] == truth(8)
    assert "137 s behind" in " ".join(plant.notes) and "agrees with the others again" in plant.notes[-1]


@pytest.mark.parametrize("error", [1e6, -1e6, 100])
def test_one_wild_stamp_costs_one_reading(error):
    plant = Plant().run((a, tag, t + error * ((tag, t) == ("a", 20)), v) for a, tag, t, v in sent(truth()))
    expected = truth()
    del expected[20][1]["a"]
    assert plant.rows == expected


@pytest.mark.parametrize("speed", [1, 0.2])
@pytest.mark.parametrize("error", [1e6, -1e6, 100])
def test_one_wild_stamp_on_all_tags_at_once_costs_no_other_row(error, speed):
    rows = [(t / speed + error * (t == 20), values) for t, values in truth()]
    messages = [(n / speed, tag, t, v) for n, (t, values) in enumerate(rows) for tag, v in values.items()]
    plant = Plant().run(messages)
    assert [row for row in plant.rows if "a" in row[1] and abs(row[0] - rows[20][0]) > 0.1] == rows[:20] + rows[21:]
    assert plant.rows[-1] == rows[-1] and plant.troubles == ""


@pytest.mark.parametrize("speed", [1, 200])
def test_when_every_clock_leaps_ahead_the_rows_follow(speed):
    plant = Plant().run((a, tag, t + 3600 * (t >= 20), v) for a, tag, t, v in sent(truth(), speed))
    assert plant.rows[-19:] == [(t + 3600, values) for t, values in truth(21)]


@pytest.mark.parametrize("rate", [0.05, -0.05])
def test_a_clock_that_drifts_away_is_not_left_behind(rate):
    messages = [(5 * a, tag, 5 * t * (1 + rate * (tag == "b")), v) for a, tag, t, v in sent(truth(0, 400))]
    plant = Plant().run(messages)
    t, value = next((t, values["b"]) for t, values in reversed(plant.rows) if "b" in values)
    assert plant.troubles == "" and abs(t - 5 * value) < 45 and any("clock of 'b'" in note for note in plant.notes)


def test_a_bare_number_gets_the_time_of_the_sensors_clock_not_of_ours():
    plant = Plant()
    plant.unstamped = ("u",)
    plant.run((a + 0.01 * (tag == "u"), tag, t + 7 * (tag == "u"), v) for a, tag, t, v in sent(truth()))
    assert plant.rows[8:] == truth(8)


def test_an_old_message_that_comes_again_changes_nothing():
    assert Plant().run([*sent(truth()), (33, "u", 0, 0), (33, "a", 2, 2.1)]).rows == truth()


@pytest.mark.parametrize("speed", [1, 50])
@pytest.mark.parametrize("back", [0, 600])
def test_when_every_clock_goes_back_the_rows_follow(back, speed):
    again = [(a + 40, tag, t - back, value) for a, tag, t, value in sent(truth(), speed)]
    rows = Plant().run([*sent(truth()), *again]).rows
    assert rows[:40] == truth() and rows[-39:] == [(t - back, values) for t, values in truth(1)]


def test_a_backlog_of_one_tag_is_not_taken_for_the_present():
    messages = [(70 + t / 100 if tag == "b" and 10 <= t <= 70 else a, tag, t, v) for a, tag, t, v in sent(truth(0, 90))]
    plant = Plant().run(messages, until=110)
    assert all(values.get("b", t + 0.2) == t + 0.2 for t, values in plant.rows)
    assert plant.rows[-15:] == truth(75, 90)


def test_it_learns_to_wait_for_a_gateway_that_sends_in_batches():
    messages = [(t // 10 * 10 + 10 if tag == "b" else a, tag, t, v) for a, tag, t, v in sent(truth(0, 100))]
    plant = Plant().run(messages, until=130)
    assert plant.rows[40:] == truth(40, 100)


@pytest.mark.parametrize(("value", "word"), [(None, "fallen silent"), (math.nan, "bad quality")])
def test_a_sensor_that_falls_silent_is_named_until_it_is_back(value, word):
    messages = [(a, tag, t, value if tag == "b" and 10 <= t < 25 else v) for a, tag, t, v in sent(truth())]
    messages, plant = [message for message in messages if message[3] is not None], Plant()
    assert plant.run(messages, until=12).troubles == ""
    assert "'b'" in plant.run([m for m in messages if m[0] > 12], until=20).troubles and word in plant.troubles
    assert plant.run([m for m in messages if m[0] > 20], until=28).troubles == ""
    assert [t for t, values in plant.rows if "b" not in values] == list(range(10, 25))


def test_when_all_fall_silent_that_is_seen_without_a_message():
    assert "'a', 'b' and 'c' have fallen silent" in Plant().run(sent(truth()), until=46).troubles
    assert Plant(silence=30).run(sent(truth()), until=60).troubles == ""


def test_an_input_that_reported_all_the_time_does_not_hold_for_ever():
    messages = [(t, tag, t, v) for t, values in truth() for tag, v in values.items() if tag != "u" or t < 20]
    plant = Plant().run(messages, until=40)
    assert "'u' has fallen silent" in plant.troubles
    assert [t for t, values in plant.rows if "u" in values] == list(range(25))


def test_an_input_of_bad_quality_is_not_known_until_its_next_value():
    plant = Plant().run([*sent(truth()), (20, "u", 20, math.nan)])
    assert [t for t, values in plant.rows if "u" not in values] == list(range(20, 30))


def test_a_retained_value_serves_for_an_input_but_not_for_a_sensor():
    stored = [(0, "u", -86400, 7.0, True), (0, "c", -86400, 5.0, True)]
    plant = Plant().run([*stored, *(m for m in sent(truth(0, 10)) if m[1] in "ab")], until=12)
    assert plant.rows[0] == (0, {"a": 0.1, "b": 0.2, "u": 7})
    assert "No value has come for 'c'" in plant.troubles


def test_a_retained_value_that_is_older_than_the_last_changes_nothing():
    assert Plant().run([*sent(truth()), (22, "u", 0, 0, True)]).rows == truth()


def test_sensors_that_report_only_changes_hold_if_the_user_says_so():
    plant = Plant()
    for signal in plant.intake.signals.values():
        signal.role, signal.on_change = "held", True
    plant.run([*sent(truth(0, 1)), (30, "a", 30, 5.0)], until=100)
    assert plant.rows == [*truth(0, 1), (30, truth()[0][1] | {"a": 5})] and plant.troubles == ""


def test_a_missing_tag_is_named_with_those_that_are_there():
    plant = Plant().run(((a, "cc" if tag == "c" else tag, t, v) for a, tag, t, v in sent(truth(0, 5))), until=5)
    assert "No value has come for 'c'. Did you mean 'cc'? The tags so far are 'plant/cc', 'plant/a'" in plant.troubles


def test_two_tags_of_one_name_are_never_mixed():
    plant = Plant().run([*sent(truth(0, 10)), *((t + 0.01, "other/a", t, -1.0) for t in range(10))], until=10)
    assert "'plant/a' and 'plant/other/a' could each be 'a'" in plant.troubles
    assert all(values.get("a") != -1 for _, values in plant.rows)


def test_a_tag_that_is_renamed_is_used_again_once_its_old_name_has_stayed_away():
    rows = [(20 * t, values) for t, values in truth()]
    plant = Plant().run((a, "new/a" if tag == "a" and t >= 100 else tag, t, v) for a, tag, t, v in sent(rows))
    assert plant.rows[-3:] == rows[-3:] and plant.troubles == ""


def test_after_a_restart_the_input_holds_and_no_row_comes_twice():
    first = Plant().run(sent(truth(0, 20)))
    second = Plant(first.intake.saved()).run(m for m in sent(truth()) if m[2] >= 17)
    assert first.rows + second.rows == truth()


def test_an_input_that_is_held_across_an_outage_is_in_doubt_until_it_comes():
    plant = Plant().run(sent(truth(0, 20)))
    assert plant.intake.unconfirmed() == ""
    plant.batches.append(Batch(plant.zero + plant.now, [Notice("disconnected", ""), Notice("connected", "")]))
    messages = [m for m in sent(truth()) if m[0] >= 25]
    assert "'u'" in plant.run(messages, until=29).intake.unconfirmed()
    assert plant.run(m for m in messages if m[0] > 29).intake.unconfirmed() == ""


def test_a_full_backlog_keeps_each_newest_value_and_counts_the_rest():
    backlog = Backlog(size=5)
    for number in range(100):
        backlog.add(Reading(Tag(("a",)), number, number))
    (batch,) = backlog.take()
    assert [item.value for item in batch.items[:-1]] == [0, 1, 2, 3, 4, 99]
    assert batch.items[-1] == Notice("note", "It cannot keep up: 95 readings are lost.", "lost")
