from accessctl.ingest.records import digest_of


def test_the_stored_digest_of_a_path_never_changes():
    """Otherwise the scan after an upgrade would register every file a second time."""
    assert (
        digest_of("/data/Zoë/annual report.pdf") == "9ee44d82616e6e75616c2072-b03a1d73b0d03f66a3b97e3676d71825149dc11"
    )
