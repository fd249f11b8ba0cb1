import sys

from tools.reference import pages
from tools.reference.markdown import Undescribed

try:
    for path, text in pages().items():
        path.write_text(text, "utf-8")
except Undescribed as error:
    sys.exit(str(error))
