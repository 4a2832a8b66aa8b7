"""Reading users' files, and writing files atomically and with a format version."""

from cr_coalition_env.files.documents import read_document, write_document
from cr_coalition_env.files.folders import OutputFolder as OutputFolder
from cr_coalition_env.files.folders import output_folder as output_folder
from cr_coalition_env.files.pictures import write_picture
from cr_coalition_env.files.writing import check_writable as check_writable
from cr_coalition_env.files.writing import write_csv, write_whole

__all__ = [
    "read_document",
    "write_csv",
    "write_document",
    "write_picture",
    "write_whole",
]
