"""Moving through the course, and opening and copying lesson files."""

from PySide6.QtWidgets import QWidget

from kfviewer.course.lesson import SUFFIX, lesson_files
from kfviewer.files import read_bytes, replacing
from kfviewer.gui.commands.dialogs import choose_file, choose_target
from kfviewer.gui.commands.files import FileCommands
from kfviewer.gui.course.progress import Course
from kfviewer.limits import MAX_LESSON_BYTES


class LessonCommands:
    def __init__(self, window: QWidget, course: Course, files: FileCommands) -> None:
        self._window, self._course, self._files = window, course, files

    def open(self) -> None:
        if path := choose_file(self._window, "Open Lesson", f"Lessons (*{SUFFIX})"):
            self._files.open_lesson(path)

    def start_again(self) -> None:
        self._go_to(self._course.index)

    def go_on(self) -> None:
        """To the lesson's next part, or else to the next lesson, or else out of the course."""
        course, lessons = self._course, lesson_files()
        if course.lesson and course.index + 1 < len(course.lesson.experiment):
            self._go_to(course.index + 1)
        elif course.path in lessons[:-1]:
            self._files.open_lesson(lessons[lessons.index(course.path) + 1])
        else:
            course.close()

    def save_copy(self) -> None:
        if not (source := self._course.path):
            return
        content = read_bytes(source, MAX_LESSON_BYTES)
        if path := choose_target(self._window, "Save a Copy", source.name, "Lesson"):
            with replacing(path) as file:
                file.write(content)

    def _go_to(self, index: int) -> None:
        if self._course.lesson and self._files.may_discard():
            self._course.begin(self._course.lesson, self._course.path, index)
