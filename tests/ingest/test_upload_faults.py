from io import BytesIO
from random import Random

import pytest

NAME_PIECES = [
    b"a",
    b"/",
    b"\\",
    b'"',
    b"%22",
    b"%00",
    b"\0",
    b"\xff",
    "😀".encode(),
    b"..",
    b" ",
    b";",
    b"\t",
    b"\x7f",
]
NAME_PIECES += [b"%0A", b"\xe2\x80\xa8", b"\xed\xa0\x80", b"utf-16''", b"%ED%A0%80", b"x" * 600, b"\rb"]


def test_any_file_name_is_refused_or_downloads_whole(ann):
    dice, statuses = Random(1), set()
    for _ in range(100):
        name = b"".join(dice.choices(NAME_PIECES, k=dice.randrange(5)))
        parameter = dice.choice([b'filename="%s"', b"filename*=%s", b"filename*=utf-8''%s"]) % name
        body = b'--B\r\nContent-Disposition: form-data; name="files"; %s\r\n\r\nhi\r\n--B--\r\n' % parameter
        reply = ann.request("POST", "/documents/ingest", data=body, content_type="multipart/form-data; boundary=B")
        statuses.add(reply.status_code)
        if reply.status_code == 201:
            content = f"/documents/{reply.json['documents'][0]['id']}/content"
            assert ann.request("GET", content, buffered=True).data == b"hi", name
    assert statuses == {201, 400, 422}


@pytest.mark.parametrize("database_kind", ["mariadb", "postgresql"])
def test_a_commit_whose_answer_is_lost_keeps_its_file(api, ann, monkeypatch):
    dialect = api.runtime.database.writer.dialect
    commit = dialect.do_commit

    def commit_and_lose_the_answer(connection):
        commit(connection)
        raise dialect.loaded_dbapi.OperationalError(2013, "Lost connection")

    with monkeypatch.context() as patch:
        patch.setattr(dialect, "do_commit", commit_and_lose_the_answer)
        ann.post("/documents/ingest", data={"files": (BytesIO(b"hi"), "a.txt")}, status=503)
    (document,) = ann.get("/documents")["documents"]
    assert ann.request("GET", f"/documents/{document['id']}/content", buffered=True).data == b"hi"
