"""The console follows edits to its configuration file."""

from contextlib import closing

from werkzeug.test import Client

from regimewatch.persistence.repository import Repository
from regimewatch.web.access import Access
from regimewatch.web.app import create_app
from regimewatch.web.server import FollowingApp
from regimewatch_storage.store import Store


def test_a_new_group_gets_its_page_and_a_bad_edit_changes_nothing(tmp_path, plugins, caplog):
    path = tmp_path / "desk.toml"
    path.write_text("")
    with closing(Store(f"sqlite:///{tmp_path}/store.db", create=True)) as store:
        client = Client(
            FollowingApp(path, lambda read: create_app(Repository(store), read, plugins, Access()))
        )
        assert client.get("/group?name=banks").status_code == 404
        path.write_text('[groups.banks]\nmembers = ["A", "B"]\n')
        assert client.get("/group?name=banks").status_code == 200
        path.write_text("[groups.banks\n")
        assert client.get("/group?name=banks").status_code == 200
    assert "The console keeps its old settings" in caplog.text
