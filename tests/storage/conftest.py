from tests.storage.servers import postgres, url

__all__ = ["postgres", "url"]
