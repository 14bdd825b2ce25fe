"""The lab's server, over real HTTP."""

import base64
import csv
import gzip
import json
import socket
import subprocess
import sys
import threading
import tomllib

import httpx
import pytest

from market_abm import Scenario, load_scenario
from market_abm.cli import lab
from market_abm.lab import limits, scenarios
from market_abm.lab.gate import Gate
from market_abm.lab.menu import Menu
from market_abm.lab.scenarios import uploaded
from market_abm.scenario.documents import with_settings
from tests.support import assert_same_run

CAFE = {"steps": 5, "market": {"valuations": [[8, 4, 2], [2, 6, 5]], "budgets": [60, 40]}}
JSON = {"content-type": "application/json"}


def cafe(settings):
    return with_settings(CAFE, settings)


def upload(client, content, name="values.csv", **more):
    return client.post("/api/upload", json={"name": name, "content": base64.b64encode(content).decode(), **more})


@pytest.mark.parametrize("name", [entry.name for entry in Menu().entries])
def test_every_scenario_on_the_menu_runs_as_it_does_from_its_file(client, name):
    document = client.post("/api/open", json={"name": name, "changes": ["steps=3"]}).json()["document"]
    frame = client.post("/api/run", json={"document": document}).json()["story"]["frames"][-1]
    assert set(frame["prices"]) <= set(load_scenario(name).run(3).float_prices[-1])


def test_downloads_replay_the_edited_scenario(client):
    document = client.post("/api/open", json={"name": "lesson-5-supply-shock"}).json()["document"]
    document["market"]["valuations"][1][0] = "10/3"

    def download(file):
        return client.post(f"/api/download/{file}", json={"document": document}).text

    saved = Scenario(tomllib.loads(download("scenario.toml")))
    assert saved.market.valuations[1, 0] == 10 / 3
    assert saved.lesson == load_scenario("lesson-5-supply-shock").lesson
    header, *rows = csv.reader(download("prices.csv").splitlines())
    assert header == ["step", "tea", "coffee"]
    assert [[float(cell) for cell in row[1:]] for row in rows] == saved.run().prices.tolist()
    assert "connect-src &#39;none&#39;" in download("report.html")


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"market.valuations": [[1, 2], [3, "x"]]}, "market.valuations.1.1", '"x" is not a number'),
        ({"market.budgets": [1, "-2"]}, "market.budgets.1", "negative"),
        ({"market.supplies": [0, 1, 1]}, "market.supplies.0", "zero"),
        ({"auctioneer.step_size": "-1"}, "auctioneer.step_size", "negative"),
        ({"auctioneer.initial_prices": [1, 2]}, "auctioneer.initial_prices", "2 numbers for 3 goods"),
        ({"ties.tolerance": 2}, "ties.tolerance", "under 1"),
        ({"events": [{"step": 1, "good": "jam", "supply": 1}]}, "events", 'no good "jam"'),
        ({"market": {"valuations": [[1]], "endowments": [["x"]]}}, "market.endowments.0.0", '"x" is not a number'),
        ({"market.utility": "ces", "market.rho": 1}, "market.rho", 'Use utility = "linear"'),
        ({"market.utility": "ces", "market.rho": 0.99, "arithmetic": "exact"}, "arithmetic", "grow too fast"),
        ({"auctioneer.numeraire": "Good 1"}, "auctioneer.numeraire", "give endowments"),
        ({"steps": 100_001}, "steps", "up to 100,000 steps"),
        ({"steps": 20_001, "market": {"valuations": 1, "buyers": 100}}, "steps", "up to 20,000 steps"),
        ({"max_digits": 501}, "max_digits", "up to 500 digits"),
        ({"ties.depth": 5}, "ties.depth", "up to 4"),
        ({"ties.log_limit": 10_001}, "ties.log_limit", "up to 10,000"),
        ({"events": [{"step": 1, "good": 0, "supply": 1}] * 21}, "events", "up to 20 shocks"),
        ({"market.budgets": [1, "1" * 201]}, "market.budgets.1", "200 characters"),
        ({"market": {"random": {"buyers": 1_000_000, "goods": 40}}}, "", "up to 100 buyers and 40 goods"),
        ({"market": {"valuations": 1, "goods": 41}}, "", "up to 100 buyers and 40 goods"),
        ({"market": {"valuations": {"Ann": dict.fromkeys(range(41), 1)}}}, "", "up to 100 buyers and 40 goods"),
        ({"market": {"valuations": [[1]] * 101}}, "", "up to 100 buyers and 40 goods"),
        ({"market.budgets": json.loads("[" * 40 + "]" * 40)}, "", "nested"),
    ],
)
def test_bad_input_and_limits_name_the_field(client, settings, field, words):
    response = client.post("/api/run", json={"document": cafe(settings)})
    assert (response.status_code, response.json()["field"]) == (422, field)
    assert words in response.json()["message"]


@pytest.mark.parametrize("body", ["", "[]", "{", '{"document": 3}', '{"document": {}}', '{"document": {"market": 3}}'])
def test_a_malformed_request_gets_a_message(client, body):
    response = client.post("/api/run", content=body, headers=JSON)
    assert response.status_code == 422
    assert response.json()["message"]


def test_work_stops_at_the_time_limit(client, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SECONDS", 0)
    response = client.post("/api/run", json={"document": cafe({"steps": 100_000})})
    assert "gives a run 0 seconds" in response.json()["message"]


def test_an_exact_run_stops_at_the_limit_on_digits(client):
    view = client.post("/api/run", json={"document": cafe({"steps": 100, "arithmetic": "exact"})}).json()
    assert "past the limit of 500" in view["warning"]


def test_no_request_reads_a_file_that_it_names(client, tmp_path):
    table, scenario = tmp_path / "private.csv", tmp_path / "private.toml"
    table.write_text("buyer,confidential\nAnn,1\n")
    scenario.write_text('[market]\nvaluations = 1\ngoods = ["confidential"]\n')
    markets = [{"file": str(table)}, {"FILE": str(table)}, CAFE["market"] | {"read": {"budgets_file": str(table)}}]
    markets.append({"valuations": [[1]], "endowments_file": str(table)})
    responses = [client.post("/api/run", json={"document": {"market": market}}) for market in markets]
    responses += [
        client.post("/api/open", json={"name": "textbook", "changes": [f"market.file={table}"]}),
        upload(client, f"[market]\nfile = '{table}'".encode(), "mine.toml"),
    ]
    assert all("opens no files by name" in response.json()["message"] for response in responses)
    responses += [
        client.post("/api/open", json={"name": str(scenario)}),
        upload(client, b"buyer,tea\nAnn,1\n", options=f"good_labels_file={table}"),
        upload(client, b"", str(table)),
    ]
    assert [response.status_code for response in responses] == [422] * len(responses)
    swept = client.post("/api/open", json={"document": CAFE | {"sweep": {"market.file": [str(table)]}}})
    assert "sweep" not in swept.json()["document"]
    assert not any("confidential" in response.text for response in responses)


def test_uploads(client):
    opened = upload(client, "buyer;thé;café;budget\nAnn;8,5;4;60\nBob;2;6;40\n".encode("cp1252")).json()
    market = opened["document"]["market"]
    assert (market["goods"], market["valuations"], market["budgets"]) == (["thé", "café"], [[8.5, 4], [2, 6]], [60, 40])
    assert "2 buyers and 2 goods" in opened["notice"]
    negative = b"buyer,tea,cake\nAnn,-1,2\n"
    assert "the reading option negatives=zero" in upload(client, negative).json()["message"]
    assert upload(client, negative, options="negatives=zero").json()["document"]["market"]["valuations"] == [[0, 2]]
    assert upload(client, gzip.compress(b"1,2\n" * 2**22), "values.csv.gz").status_code == 422
    assert "up to 100 buyers" in upload(client, b"1.5,2.5\n" * 101).json()["message"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "elsewhere.example"}, 400),
        ({"host": "localhost.elsewhere.example"}, 400),
        ({"origin": "http://elsewhere.example"}, 403),
        ({"origin": "http://127.0.0.1:1"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "cross-site"}, 403),
        ({"content-type": "text/plain"}, 415),
        ({"host": "localhost:80", "origin": "http://localhost:80", "sec-fetch-site": "same-origin"}, 200),
    ],
)
def test_only_the_labs_own_page_is_answered(client, headers, status):
    assert client.post("/api/run", json={"document": CAFE}, headers=headers).status_code == status


def test_a_shared_lab_answers_to_addresses_and_not_to_other_names():
    hosts = ["192.0.2.7:8765", "[2001:db8::7]:8765", socket.gethostname().lower(), "elsewhere.example:8765"]
    assert [Gate(None, "0.0.0.0")._is_ours(host) for host in hosts] == [True, True, True, False]
    assert not Gate(None, "127.0.0.1")._is_ours(hosts[0])


@pytest.mark.parametrize("chunked", [False, True])
def test_the_size_of_a_body_is_limited(client, chunked):
    for extra, status in ((0, 200), (1, 413)):
        body = json.dumps({"document": CAFE}).encode().ljust(limits.MAX_BODY_BYTES + extra)
        content = (body[k : k + 50_000] for k in range(0, len(body), 50_000)) if chunked else body
        assert client.post("/api/run", content=content, headers=JSON).status_code == status


def test_the_tie_game(client):
    document = client.post("/api/open", json={"name": "lesson-4-ties"}).json()["document"]

    def play(*choices, goal="lowest-price", rounds=2):
        return client.post("/api/game", json={"document": document, "rounds": rounds, "goal": goal, "choices": choices})

    paused = play(1).json()
    assert paused["game"]["question"].startswith("Step 0: Bob")
    assert [option["name"] for option in paused["game"]["options"]] == ["tea", "cake"]
    assert "would spend all 20 on coffee" in paused["story"]["frames"][0]["words"]["buyers"][0]
    mild, worst = play(0, 0, 1).json()["game"], play(0, 0, 2).json()["game"]
    assert (mild["yours"], mild["worst"], mild["exhaustive"]) == ("9", "8", True)
    assert (worst["yours"], worst["verdict"]) == ("8", "You found the worst case.")
    far = play(1, 0, goal="farthest", rounds=1).json()["game"]  # prices move by (0, 1, -1), and at worst (2, -1, -1)
    assert (far["yours"], far["worst"], far["verdict"]) == ("2", "6", "Other choices do more harm than yours.")
    assert "not a maximum bang-per-buck option" in play(0, 1).json()["message"]
    assert play(rounds=31).status_code == 422


def test_the_command_serves_the_largest_market_and_never_loads_the_compiler():
    script = (
        "import sys; sys.modules['market_abm.jit'] = None; from market_abm.cli import main; "
        "main(['lab', '--port', '0', '--no-browser'])"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as lab:
        try:
            address = lab.stdout.readline().split()[4]
            assert address.startswith("http://127.0.0.1:")
            size = {"buyers": limits.MAX_BUYERS, "goods": limits.MAX_GOODS}
            # The first run is long enough that `market-abm run` would compile for it.
            for source, steps in (({"random": size}, 10_000), ({"valuations": 1, **size}, 5)):
                body = {"document": {"market": source, "steps": steps}}
                assert httpx.post(f"{address}api/run", json=body, timeout=60, trust_env=False).status_code == 200
        finally:
            lab.terminate()


def test_a_busy_port_and_a_missing_extra_are_clear_errors(cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = cli("lab", "--no-browser", "--port", taken.getsockname()[1])
    assert (busy.code, "is in use" in busy.err) == (2, True)
    assert "--host is empty" in cli("lab", "--host", "").err
    monkeypatch.setattr(lab, "find_spec", lambda name: None)
    missing = cli("lab")
    assert (missing.code, " -m pip install " in missing.err) == (2, True)


def test_a_pasted_table_is_named_in_lower_case_within_a_sentence():
    document, (notice,) = uploaded(b"buyer,tea,cake\nAnn,1,2\nBob,2,1\n", "Your table", "", "linear")
    assert (document["title"], notice.partition(" as ")[0]) == ("Your table", "Read your table")


@pytest.mark.parametrize("name", ["textbook", "lesson-5", "lesson-9"])
def test_the_compiled_loop_changes_no_run(name, monkeypatch):
    monkeypatch.setattr(scenarios, "_LOOP_IS_LOADED", threading.Event())
    before = scenarios.play(load_scenario(name))
    scenarios.load_loop()
    after = scenarios.play(load_scenario(name))
    assert_same_run(before, after)
    assert (before.engine, after.engine) == ("agents", "agents" if name == "lesson-9" else "compiled")
