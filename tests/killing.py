"""What a folder holds if the process that writes it stops at any one of its file operations."""

import contextlib
import threading
from unittest import mock

_OPERATIONS = ["builtins.open", "io.open", "os.open", "os.fsync", "os.chmod"]
_OPERATIONS += ["os.mkdir", "os.rmdir", "os.rename", "os.replace", "os.unlink", "os.remove"]


def files_in(folder):
    """The content of every file below a folder, by its relative path. Locks are left out."""
    files = [path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def visible(files):
    return {name: data for name, data in files.items() if not name.endswith(".draft")}


def lost(before, after):
    """The files whose content is neither in its place nor under its name in previous/."""
    copies = {(n.split("/", 2)[2], d) for n, d in after.items() if n.startswith("previous/")}
    return [n for n, data in before.items() if after.get(n) != data and (n, data) not in copies]


@contextlib.contextmanager
def after_each_operation(action):
    """Call `action` after every file operation of this thread, but for the action's own."""
    thread, busy = threading.current_thread(), threading.Lock()

    def watched(operation):
        def call(*arguments, **keywords):
            result = operation(*arguments, **keywords)
            if threading.current_thread() is thread and not busy.locked():
                with busy:
                    action()
            return result

        return call

    with contextlib.ExitStack() as stack:
        for name in _OPERATIONS:
            patch = mock.patch(name)
            stack.enter_context(mock.patch(name, watched(patch.get_original()[0])))
        yield


def killed_folders(folder, write, copies):
    """Run `write`, and return a copy of each state in which a kill could have left the folder.

    A killed process runs no clean-up, so it leaves exactly what is on the disk at that moment.
    """
    states = []

    def record():
        state = files_in(folder)
        if not states or visible(state) != visible(states[-1]):
            states.append(state)
        elif len(state) > len(states[-1]):  # keep the temporary file, which must do no harm
            states[-1] = state

    with after_each_operation(record):
        write()
    for number, state in enumerate(states):
        (copies / str(number)).mkdir(parents=True)
        for name, data in state.items():
            (file := copies / str(number) / name).parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(data)
    return [copies / str(number) for number in range(len(states))]
