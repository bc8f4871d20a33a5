from bgdiag.results.verdict import Doubt, verdict


def test_each_finding_outranks_those_after_it():
    found, told = {"fault": True, "misfit": True, "doubts": [Doubt("silent", ("p",), "")], "drift": True}, []
    for name in list(found):
        told.append(verdict(**found))
        found[name] = ()
    assert [*told, verdict(**found)] == ["fault", "misfit", "unknown", "drift", "healthy"]
