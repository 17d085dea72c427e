"""xlwings' own COM server object and converters in a process of their own, with only Windows' libraries replaced.

Each line in is the JSON of CallUDF's arguments, each line out its result. An error cell is the integer that COM gives.
"""

import ctypes
import datetime as dt
import json
import sys
from unittest.mock import MagicMock

import xlwings


def classes(*names):
    return {name: type(name, (), {}) for name in names}


def server():
    for name in "pythoncom win32api win32con win32gui win32process win32timezone win32event win32com".split():  # noqa: SIM905
        sys.modules[name] = MagicMock()
    sys.modules["pythoncom"].TypeIIDs = {sys.modules["pythoncom"].IID_IDispatch: type("PyIDispatch", (), {})}
    sys.modules["pywintypes"] = MagicMock(TimeType=dt.datetime, com_error=type("com_error", (Exception,), {}))
    client = MagicMock(**classes("CDispatch", "CoClassBaseClass", "DispatchBaseClass"))
    sys.modules["win32com"].client = sys.modules["win32com.client"] = client
    for name in ("server", "server.util", "server.dispatcher", "server.policy"):
        sys.modules[f"win32com.{name}"] = MagicMock()
    ctypes.oledll = ctypes.windll = ctypes.PyDLL = MagicMock()
    sys.modules["pythoncom"].__file__ = "pythoncom.dll"
    sys.modules["win32com"].server.util.unwrap.side_effect = ValueError  # no argument is a wrapped Python object

    # What `import xlwings` does on Windows.
    from xlwings import _xlwindows, udfs

    xlwings.engines.add(xlwings.Engine(impl=_xlwindows.engine))
    xlwings.engines.active = xlwings.engines["excel"]
    xlwings.func, xlwings.arg, xlwings.ret = udfs.xlfunc, udfs.xlarg, udfs.xlret
    from xlwings.com_server import XLPython

    return XLPython()


def tuples(value):
    return tuple(map(tuples, value)) if isinstance(value, list) else value


if __name__ == "__main__":
    python = server()
    for line in sys.stdin:
        print(json.dumps(python.CallUDF(*tuples(json.loads(line))), allow_nan=False), flush=True)
