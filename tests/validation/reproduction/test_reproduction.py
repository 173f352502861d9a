import json

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.models.data.batch import Batch
from lifebayes.validation.refereeing.verdicts import VERDICTS, Answer, Recomputed, judged
from lifebayes.validation.reproduction import burr12
from lifebayes.validation.reproduction.findings import Rerun, printed_rows
from tests.support import ROOT


@pytest.mark.parametrize(
    ("printed", "recomputed", "verdict"),
    [
        ("0.0014", Recomputed(0.00144), "agrees"),
        ("0.0014", Recomputed(0.00146), "differs"),
        ("1.400e-3", Recomputed(0.00144), "differs"),
        ("1.400e-3", Recomputed(0.00144, 1e-5), "agrees"),
        ("1.400e-3", Recomputed(0.00144, 9e-6), "differs"),
    ],
)
def test_a_cell_agrees_within_its_rounding_and_the_noise_of_two_runs(printed, recomputed, verdict):
    assert judged(("", "", ""), printed, Answer(recomputed)).verdict == verdict


def test_the_command_writes_every_cell(tmp_path, capsys):
    assert main(["reproduce", "mixture-hazard", "--out", str(tmp_path), "--replicates", "200", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["papers"]["mixture-hazard"]
    first = found["cells"][0]
    assert (len(found["cells"]), first["printed"], first["verdict"]) == (96, "0.156746", "differs")
    assert abs(first["recomputed"] - 0.1**2 * 12 / 72) < 4 * first["error"]
    impossible = [cell for cell in found["cells"] if cell["verdict"] == "impossible"]
    assert {cell["table"] for cell in impossible} == {"2"}
    assert "0.774512" in [cell["printed"] for cell in impossible]
    assert (tmp_path / "mixture-hazard.csv").read_text().count("\n") == 97
    assert (tmp_path / "mixture-hazard.md").read_text().count("| MSE of") == 96


def test_the_life_time_tables():
    cells = lb.reproduce("lifetime").to_pandas()
    small = cells[
        (cells["table"] == "first") & cells["setting"].str.startswith("n = 10,") & cells["figure"].str.startswith("MSE")
    ]
    assert small["recomputed"].between(0.05, 0.12).all()
    assert set(small["verdict"]) == {"differs", "impossible"}
    assert list(cells[cells["figure"] == "best n"]["correct"]) == [36, 61, 84]


def test_the_burr_bounds_and_mles_belong_to_the_right_parameters():
    def law(alpha, gamma, lam):
        return stats.burr12(alpha, gamma, scale=lam ** (1 / alpha))

    truth = np.array([0.7, 1.5, 3.0])
    times = law(*truth).ppf((np.arange(50_000) + 0.5) / 50_000)
    scores = np.array([law(*truth + h).logpdf(times) - law(*truth - h).logpdf(times) for h in 1e-5 * np.eye(3)]) / 2e-5
    bound = np.diagonal(np.linalg.inv(scores @ scores.T / len(times)))
    assert burr12.information_bound(tuple(truth)) == pytest.approx(bound, rel=5e-3)
    assert burr12._mle(Batch.complete(times[None, 25::50]))[:, 0] == pytest.approx(truth, rel=0.05)


def test_what_the_burr_tables_show_without_a_rerun():
    rows = printed_rows("burr12")
    assert burr12.information_bound((0.7, 1.5, 3.0))[0] / 20 == pytest.approx(0.050, abs=5e-4)
    assert "between 0.0323 and 0.0325" in burr12._why_impossible(rows[0], "0.1")
    assert burr12._why_impossible(rows[0] | {"0.1": "0.0324"}, "0.1") is None
    best = {
        min((f"0.{k}" for k in range(1, 10)), key=lambda k: float(row[k]))
        for row in rows
        if row["parameter"] == "gamma"
    }
    assert best == {"0.1"}
    assert {cell.verdict for cell in burr12._fabric_cells()} == {"agrees"}


@pytest.mark.slow
def test_most_small_burr_samples_have_no_mle():
    batch = Rerun(1000, 0).sample(lb.Model("burr12"), {"alpha": 0.7, "gamma": 1.5, "lam": 3}, "hybrid-2(20, 6, 1)")
    assert Recomputed.average(burr12._mle(batch)[0]).failed > 800


@pytest.mark.slow
def test_the_manual_has_today_s_verdicts_and_outcomes():
    pages = ROOT / "docs" / "papers"
    for name, paper in lb.reproduce().to_dict()["papers"].items():
        counts = " | ".join(str(sum(cell["verdict"] == verdict for cell in paper["cells"])) for verdict in VERDICTS)
        assert f"| `{name}` | {counts} |" in (pages / "README.md").read_text()
        rows = (pages / f"{name}.md").read_text().split("| The paper concludes")[1].strip().splitlines()[2:]
        outcomes = [row.split("|")[2].replace(":", ".").split(".")[0].strip().lower() for row in rows]
        assert outcomes == [conclusion["outcome"] for conclusion in paper["conclusions"]]
