from tests.service.conftest import in_town, road  # noqa: F401
