"""The earlier name of `PageState`, until `leader.py` uses the new one."""

from streamproc.service.page_state import PageState

Board = PageState
