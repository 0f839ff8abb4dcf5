"""The small things that routes share."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel

from app.platform.bodies import JsonRoute
from app.platform.database import Database
from app.platform.paging import Paging
from app.platform.problems import documented
from app.platform.writes import Reply


def api_router(prefix: str, tag: str) -> APIRouter:
    """A router whose operation ids are its functions' names, which therefore never change."""
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        route_class=JsonRoute,
        responses=documented(401, 422, 503),
        generate_unique_id_function=lambda route: route.name,
    )


async def _database(request: Request) -> Database:
    db: Database = request.app.state.db
    return db


async def _paging(
    limit: Annotated[int, Query(ge=1, le=1000, description="Items on a page.")] = 100,
    cursor: Annotated[
        str | None, Query(max_length=100, description="The next_cursor of the page before.")
    ] = None,
) -> Paging:
    return Paging(limit, cursor)


Db = Annotated[Database, Depends(_database)]
Paged = Annotated[Paging, Depends(_paging)]
CSV_REPLY = {"text/csv": {"schema": {"type": "string"}}}


def send(reply: Reply, created_status: int = 201) -> Response:
    headers = {"ETag": f'"{reply.version}"'} if reply.version else {}
    if reply.location:
        headers["Location"] = reply.location
    status = created_status if reply.created else 200
    return Response(reply.body, status, headers, "application/json")


def show(model: BaseModel, version: int | None = None) -> Response:
    """A model that we built ourselves, and that FastAPI need not validate again."""
    return send(Reply(model.model_dump_json(), version=version))


def download(content: str, media_type: str, filename: str) -> Response:
    disposition = {"Content-Disposition": f'attachment; filename="{filename}"'}
    return Response(content, headers=disposition, media_type=media_type)
