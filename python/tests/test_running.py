import os
import re
import signal
import threading
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

import ohmen

pytestmark = pytest.mark.filterwarnings("ignore::ohmen.OhmenWarning")


def test_bad_input_raises_the_programs_own_message_once(config):
    with pytest.raises(ohmen.OhmenError, match=r"^method\.members: is 1; give 2 to") as raised:
        ohmen.invert(config.update(method={"members": 1}), "run", ranks=2)
    assert raised.value.status == 2 and "\n" not in str(raised.value) and not Path("run").exists()


def test_errors_and_warnings_speak_in_the_users_terms(config):
    with pytest.warns(ohmen.OhmenWarning) as warned:
        ohmen.invert(config, "run", progress=False)
    assert {warning.filename for warning in warned if warning.category is ohmen.OhmenWarning} == {__file__}
    with pytest.raises(ohmen.OhmenError, match="add resume=True to continue it, or force=True"):
        ohmen.invert(config, "run")
    with pytest.raises(ohmen.OhmenError, match=r"^survey\.error: .* such as \{ relative = 0\.03"):
        config.update(survey={"error": 0.03}).check()


def test_a_missing_program_is_named(config, monkeypatch):
    monkeypatch.setenv("OHMEN", "no-such-program")
    with pytest.raises(ohmen.OhmenError, match="no-such-program was not found"):
        config.check()


def test_keywords_add_to_a_table_unless_they_name_its_kind(config):
    changed = config.update(seed=np.int64(3), mesh={"surface": np.float64(0)}, method={"kind": "smooth"})
    stored = ohmen.invert(changed, "a b'\"ü", progress=False).config
    assert (stored["seed"], stored["mesh"]["refinement"], stored["mesh"]["surface"]) == (3, 0.5, 0.0)
    assert stored["method"]["kind"] == "smooth" and stored["method"]["max_iterations"] == 20


def test_an_interrupted_run_resumes_to_the_unbroken_answer(config, capsys):
    config = config.update(method={"members": 2000, "refine": "none", "max_iterations": 4})

    def interrupt():
        while not ended.wait(0.005):
            if Path("run/checkpoint.h5").exists():
                return os.kill(os.getpid(), signal.SIGINT)

    ended, handler = threading.Event(), signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            ohmen.invert(config, "run", ranks=2)
    finally:
        ended.set()
    signal.signal(signal.SIGINT, handler)
    assert not Path("run/summary.json").exists()
    resumed, whole = ohmen.invert(config, "run", ranks=3, resume=True), ohmen.invert(config, "whole")
    assert resumed.summary["resumed_from"] is not None and resumed.maps.equals(whole.maps)
    assert "iteration" in capsys.readouterr().err


def test_init_writes_a_config_that_passes_its_check(channel):
    assert "time: " in ohmen.init("channel.csv", electrodes="channel-electrodes.csv").check()


def test_the_manuals_example_is_short_and_draws_the_horizon(channel, repository):
    code = re.search("```python\n(.*?)```", (repository / "docs/python.md").read_text(), re.DOTALL)[1]
    exec(code, names := {})
    assert len(code.splitlines()) <= 10 and Path("bedrock.pdf").stat().st_size > 10_000
    top = names["result"].interfaces.query("part == 'bedrock' and interface == 'top'")
    assert abs(np.interp(50, top.x, top.depth_median) - 9.4) < 2


def test_the_notebook_runs(repository):
    path = repository / "python/examples/channel.ipynb"
    notebook = nbclient.NotebookClient(nbformat.read(path, 4), resources={"metadata": {"path": path.parent}}).execute()
    assert (
        sum("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])) >= 4
    )
