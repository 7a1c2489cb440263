"""The `ftqmux_system` fixture, and the report on its runs that a failed test gets.

pytest loads this in every project, so it imports lazily.
"""

from collections.abc import AsyncIterator, Awaitable, Callable, Generator
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from ftqmux.testing import System

if TYPE_CHECKING or find_spec("pytest_asyncio"):
    from pytest_asyncio import fixture
else:
    fixture = pytest.fixture


@dataclass
class _Started:
    """The systems that one test has started, and where their runs are saved if it fails."""

    folders: "pytest.TempPathFactory"
    systems: list["System"] = field(default_factory=list)


_STARTED = pytest.StashKey[_Started]()


@fixture
async def ftqmux_system(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> AsyncIterator[Callable[..., Awaitable["System"]]]:
    """A pytest fixture that starts systems for a test, and stops them when the test ends.

    The fixture is installed with ftqmux, so you need not import it. It needs pytest-asyncio, which
    comes with the extra `ftqmux[testing]`.

    The fixture's value is an async function. That function takes the arguments of `System`, and
    returns the started system. If the test fails, pytest shows what happened in each system, and in
    which folder its run is saved.

    Example:
        ```python
        import pytest

        import ftqmux

        @pytest.mark.asyncio
        async def test_a_lost_commit_is_sent_again(ftqmux_system):
            system = await ftqmux_system(ftqmux.Shape(4, 4, 1000))
            system.drop("commit", times=1)
            result = await system.finish(check=True)
            assert result.summary.done == 1
        ```
    """
    from ftqmux.testing import System

    started = request.node.stash[_STARTED] = _Started(tmp_path_factory)
    async with AsyncExitStack() as stack:

        async def start(*arguments: Any, **options: Any) -> System:
            started.systems.append(system := System(*arguments, **options))
            return await stack.enter_async_context(system)

        yield start


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: "pytest.CallInfo[None]"
) -> Generator[None, Any, None]:
    """Add a section for each of a test's systems to the test's first failure."""
    report: pytest.TestReport = (yield).get_result()
    started = item.stash.get(_STARTED, None)
    if started is None or not (report.failed or report.when == "teardown"):
        return
    del item.stash[_STARTED]  # pytest keeps every test to the end, and traces can be large.
    if not report.failed:
        return
    for number, system in enumerate(started.systems, 1):
        count = len(started.systems)
        title = "ftqmux system" + f" {number} of {count}" * (count > 1)
        text = _explain(system, started.folders, call)
        # A section of the error itself is shown whatever `--show-capture` says.
        if add_section := getattr(report.longrepr, "addsection", None):
            add_section(title, text)
        else:
            report.sections.append((title, text))


def _explain(
    system: "System", folders: pytest.TempPathFactory, call: "pytest.CallInfo[None]"
) -> str:
    """Return the report on one system. An error here must not hide the test's own."""
    from ftqmux.emulator.testing.failure_report import failure_report

    try:
        error = str(call.excinfo.value) if call.excinfo else ""
        return failure_report(system, lambda: folders.mktemp("ftqmux-run"), error)
    except Exception as failure:
        return f"The run could not be described: {failure!r}"
