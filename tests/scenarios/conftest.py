import pytest

from ccviz.scenarios import inspect_scenarios


@pytest.fixture(scope="session")
def inspect():
    def inspect(content, **options):
        content = content.encode() if isinstance(content, str) else content
        return inspect_scenarios(content, "scenarios.csv", **options)

    return inspect


@pytest.fixture(scope="session")
def question():
    def question(reading, option):
        (found,) = [question for question in reading.questions if question.option == option]
        return found

    return question
