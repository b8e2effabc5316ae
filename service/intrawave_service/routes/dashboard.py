"""The dashboard's files."""

from fastapi import APIRouter

router = APIRouter()
