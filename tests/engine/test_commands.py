import json
import os
import subprocess
import sys

import pytest

from shiftwatch.cli import COMMANDS
from shiftwatch_detectors.native.cache import cache_directory
from tests.engine.support import KNOWN, cli, step


@pytest.fixture
def write(tmp_path):
    def write(name, *lines):
        (tmp_path / name).write_text("\n".join(map(str, lines)) + "\n")
        return tmp_path / name

    return write


def events(result):
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_replay_needs_no_config_and_pipes_json_lines(write):
    path = write("force.csv", "value", *step())
    result = cli("replay", path)
    raised, confirmed = events(result)
    assert (raised["stream"], raised["status"], confirmed["change_point"]["index"]) == (
        "force",
        "raised",
        100,
    )
    assert raised["source"] == {"file": str(path), "line": raised["index"] + 1}
    assert "160 observations in 1 stream: 1 raised, 1 confirmed" in result.stderr


def test_replay_draws_a_table(write):
    path = write("nile.csv", "time,value", *(f"{1801 + row},{value}" for row, value in enumerate(step())))
    heading, _, confirmed = cli("replay", "--format", "table", path).stdout.splitlines()
    assert confirmed[heading.index("status") :].startswith("confirmed")
    assert confirmed[heading.index("severity") :].startswith("warning")
    assert confirmed[heading.index("last in control") :].startswith("1900 #100")


def test_a_console_with_few_letters_still_gets_the_table(write):
    command = [sys.executable, "-m", "shiftwatch", "replay", "--format", "table", "--stream", "力", "-"]
    rows = write("a.csv", "value", *step()).read_bytes()
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert b"confirmed" in subprocess.check_output(command, input=rows, env=environment)


def test_a_stream_goes_on_from_file_to_file(write):
    rows = [json.dumps({"stream": "a", "value": value}) for value in step()]
    whole = events(cli("replay", write("whole.jsonl", *rows)))
    parts = events(cli("replay", write("1.jsonl", *rows[:90]), write("2.jsonl", *rows[90:])))
    assert [event["id"] for event in parts] == [event["id"] for event in whole] != []


def test_replay_reports_each_bad_line_and_goes_on(write):
    config = write("config.yaml", "monitors: [{family: poisson}]")
    result = cli("replay", "-c", config, write("jams.csv", "value", 1, -2, 3, "inf", 2))
    assert events(result) == []
    assert ["jams.csv:3: " in result.stderr, "jams.csv:5: " in result.stderr] == [True, True]
    assert "3 observations in 1 stream: no events" in result.stderr
    assert "1 stream ended while learning" in result.stderr


def test_files_stand_for_the_first_input_unless_told_otherwise(write):
    config = write(
        "config.yaml",
        "inputs: [{topic: lab, out_of_order: drop}, {topic: plant}]",
        f"monitors: [{{topic: lab, {KNOWN}}}]",
    )
    path = write("a.csv", "time,value", "1,0", "2,0.5", "2,0.1")
    assert "2 observations in" in cli("replay", "-c", config, path).stderr
    assert "3 observations in" in cli("replay", "-c", config, "--out-of-order", "accept", path).stderr
    assert "3 observations matched no monitor" in cli("replay", "-c", config, "--topic", "plant", path).stderr


def test_replay_never_writes_over_its_input(write):
    path = write("a.csv", "value", 1)
    assert cli("replay", path, "--trace", path).exit_code == 2
    assert path.read_text() == "value\n1\n"


def test_a_missing_file_or_a_bad_config_is_status_2(write, tmp_path):
    bad = write("bad.yaml", "monitors:", "  - famly: poisson")
    for arguments in (
        ["replay", tmp_path / "absent.csv"],
        ["check"],
        ["run", "-c", bad],
        ["check", "-c", bad],
    ):
        result = cli(*arguments)
        assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr == f"error: {bad}, line 2: monitors[0].famly: unknown key; did you mean `family`?\n"


def test_check_says_what_a_config_means_but_not_its_secrets(write):
    config = write(
        "config.yaml",
        "kafka: {security_protocol: SASL_SSL, sasl_mechanism: PLAIN,",
        "        sasl_plain_username: me, sasl_plain_password: hunter2}",
        "monitors:",
        "  - {name: lab, topic: lab}",
        "  - {name: wide, streams: 'line*', false_alarm_every: 30d, interval: 1m}",
        "  - {name: narrow, streams: 'line3/*'}",
    )
    result = cli("check", "-c", config)
    assert result.exit_code == 0
    assert "a false alarm every 43,200 observations (30d)" in result.stdout
    assert "hunter2" not in result.output
    assert result.stderr.splitlines() == [
        "warning: monitor lab gets no stream, as no input matches its `topic`",
        "warning: monitor narrow gets no stream, as wide takes them first; move it up",
    ]


@pytest.mark.parametrize("arguments", [["--help"], ["check", "-c", "config.yaml"]])
def test_quick_commands_import_nothing_heavy(arguments, write, tmp_path):
    write("config.yaml", "monitors: [{family: poisson, streams: a}, {}]")
    command = [sys.executable, "-X", "importtime", "-m", "shiftwatch", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numba", "scipy", "kafka"}


def test_help_lists_every_command():
    listed = cli("--help").stdout.partition("Commands:\n")[2]
    assert [line.split()[0] for line in listed.splitlines()] == list(COMMANDS)


def test_precompile_names_each_monitor_and_the_cache(tmp_path):
    (tmp_path / "config.yaml").write_text("monitors: [{name: ovens}]")
    done = cli("precompile", "-c", tmp_path / "config.yaml")
    assert done.exit_code == 0
    assert "monitor ovens" in done.stderr
    assert f"{cache_directory()} is ready" in done.stderr
