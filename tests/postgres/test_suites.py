"""PostgreSQL's own suites give the same output with SSCard as without."""

import pytest

from tests.postgres.suites import ISOLATION, REGRESSION, excuses, run_suite


@pytest.fixture
def run(new_server):
    def run(suite, *settings, cards=False):
        server = new_server()
        server.configure("max_prepared_transactions = 2", *settings)
        server.stop_server()
        server.start_server()
        outcome = run_suite(server, suite, cards=cards)
        assert not server.crashes()
        assert not cards or server.log.read_bytes().count(b"LOG:  built cards on") > 20
        return outcome

    return run


@pytest.mark.parametrize("suite", [REGRESSION, ISOLATION], ids=["regression", "isolation"])
@pytest.mark.parametrize("cards", [False, True], ids=["preloaded", "cards"])
def test_suite(run, suite, cards, tmp_path):
    ours = run(suite, "shared_preload_libraries = sscard", "sscard.auto_refresh = on", cards=cards)
    assert len(ours.outputs) > 100
    assert "cards" not in ours.failed, ours.outputs["cards"]
    if not ours.failed:
        return
    # The source may be of another release than the server, which then fails some tests by itself.
    stock, unexplained = run(suite), []
    for name in sorted(ours.failed):
        pair = ours.outputs[name], stock.outputs[name]
        if pair[0] == pair[1]:
            print(f"{name} fails in the same way without SSCard")
        elif kinds := excuses(*pair, ours.our_objects):
            print(f"{name} differs by {' and '.join(kinds)}")
        else:
            unexplained.append(name)
            (tmp_path / f"{name}.ours").write_text(pair[0])
            (tmp_path / f"{name}.stock").write_text(pair[1])
    assert not unexplained, f"compare the outputs in {tmp_path}"
