"""Opens a problem off the event loop: an example, a link's model, or one that the browser keeps."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from ccviz.app import subjects, upload
from ccviz.app.draft import Draft, used_draft
from ccviz.app.runners import Live
from ccviz.app.session import Session
from ccviz.app.state import PreparedProblem, prepare
from ccviz.app.subjects import Subject
from ccviz.app.view.files import File
from ccviz.jobs.executor import VisitorExecutor
from ccviz.jobs.pool import shared_pool
from ccviz.quantile import warming


class Opener(Live[PreparedProblem]):
    def __init__(self, session: Session, on_change: Callable[[], None]) -> None:
        super().__init__(session, on_change)
        self._newest: object = None

    def open(
        self, values: dict[str, Any], notices: list[str], own: Subject | None, page: str = ""
    ) -> None:
        """At the problem's defaults and these values, and then on `page`."""
        tag, memory = values.get("kept"), self._session.memory
        is_other = tag and not (own and own.link.get("kept") == tag)
        draft = used_draft(memory, values["kept"]) if is_other else None
        self._newest = request = partial(
            self._stages, values, notices, None if is_other else own, page
        )

        def begin(file: File | None) -> None:
            if request is self._newest:
                self.request(partial(request, draft, file))

        if draft and draft.on_file:
            memory.fetch(draft.file_id, begin)
        else:
            begin(None)

    def _reopened(self, draft: Draft, file: File | None) -> Subject:
        if not draft.on_file:
            return subjects.from_draft(draft, None)
        if file is None:
            raise ValueError(f"{draft.file_name} is no longer in this browser.")
        with VisitorExecutor(shared_pool(), id(self._session)) as executor:
            reading, _ = next(upload.read(file, draft.reading, executor))
        return subjects.from_draft(draft, reading.table)

    def _stages(
        self,
        values: dict[str, Any],
        notices: list[str],
        own: Subject | None,
        page: str,
        draft: Draft | None,
        file: File | None,
    ) -> Iterator[PreparedProblem]:
        warming.load_kernels()
        trouble = ""
        try:
            own = self._reopened(draft, file) if draft else own
        except ValueError as error:
            trouble = f"Your problem cannot be opened: {error}"
        opening = prepare(values, notices, own)
        if opening.values["unfinished"]:
            yield replace(opening, notices=[trouble] if trouble else opening.notices)
        else:
            turned = opening.values | ({"page": page} if page else {})
            yield replace(opening, values=turned, own=opening.own or own)
