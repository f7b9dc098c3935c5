from compose.base.wording import counted, first_few


def test_only_one_is_singular():
    assert [counted(number, "rule") for number in (0, 1, 2, 1200)] == ["0 rules", "1 rule", "2 rules", "1,200 rules"]
    assert [counted(number, "stratum", "strata") for number in (1, 2)] == ["1 stratum", "2 strata"]


def test_a_list_is_cut_only_when_it_is_too_long():
    assert first_few(["a", "b"], 2) == "a, b"
    assert first_few(["a", "b", "c"], 2) == "a, b, …"
