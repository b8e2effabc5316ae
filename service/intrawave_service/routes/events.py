"""The alerts as server-sent events."""

from fastapi import APIRouter

router = APIRouter()
