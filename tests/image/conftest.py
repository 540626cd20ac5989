from tests.service.conftest import in_town  # noqa: F401
