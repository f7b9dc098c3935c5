from pathlib import Path

import pytest

from compose.formats.library import library_files

SMALL = ("--set", "N=4", "--set", "I0=1", "-l", 1, "-p", 1, "--engine", "reference")


def test_list_shows_every_model_with_ports_and_parameters(cli):
    blocks = {block.partition(":")[0]: block for block in cli("list").out.split("\n\n")}
    assert list(blocks) == list(library_files())
    assert "  open         infectivity(load)\n" in blocks["transmission"]
    assert "  modules      immune, spread\n" in blocks["epidemic"]
    assert cli("list", "sir", "--set", "beta=1").out.splitlines()[1:] == [
        "  port people  Person(health{s i r}), N, infect",
        "  parameters   N = 1000, I0 = 10, beta = 1, gamma = 0.1",
        "  observables  S, I, R",
    ]


def test_a_copy_can_be_edited_and_swapped_in(cli):
    assert cli("copy", "simple-immune", "mine").status == 0
    Path("mine.ka").write_text(Path("mine.ka").read_text().replace("%obs: R ", "%obs: Recovered "))
    done = cli("run", "epidemic", "--swap", "immune=mine.ka", "--set", "k_turn=1", *SMALL)
    assert (done.status, done.err) == (0, "")
    assert done.out.startswith("run,time,S,I,Recovered,V0,")


def test_copy_never_overwrites(cli):
    Path("sir.ka").write_text("mine")
    Path("link.ka").symlink_to("nowhere")
    for target in ([], ["."], ["sir"], ["link.ka"]):
        done = cli("copy", "sir", *target)
        assert done.status == 1 and "already exists" in done.err
    assert Path("sir.ka").read_text() == "mine"
    assert sorted(path.name for path in Path().iterdir()) == ["link.ka", "sir.ka"]


def test_compare_answers_by_its_exit_status(cli):
    yes, no = cli("compare", "immune", "simple-immune"), cli("compare", "immune", "sir")
    assert (yes.status, yes.out.splitlines()[0]) == (0, "simple-immune can stand in for immune.")
    assert (no.status, no.out.splitlines()[1]) == (1, "  sir has no port host (it has people)")


@pytest.mark.parametrize(
    "arguments, status, message",
    [
        (["copy", "imune"], 1, "did you mean 'immune'?"),
        (["copy", "epidemic", "e.ka"], 1, "must end in .toml"),
        (["copy", "sir", "absent/"], 1, "there is no folder absent"),
        (["list", "absent.ka"], 1, "no such file"),
        (["run", "epidemic", "--swap", "immune"], 2, "--swap takes MODULE=MODEL"),
        (["run", "epidemic", "--swap", "immune=sir"], 1, "sir cannot stand in for immune"),
        (["run", "epidemic", "--swap", "immune=simple-immune", "--set", "k_virus=1"], 1, "no parameter 'k_virus'"),
    ],
)
def test_refusals(cli, arguments, status, message):
    done = cli(*arguments)
    assert done.status == status and message in done.err
