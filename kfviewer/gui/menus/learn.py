"""The Learn menu: the course, a teacher's own lessons, and scenes to experiment with."""

from functools import partial

from PySide6.QtWidgets import QMenu

from kfviewer.course.lesson import lesson_files, read_lesson
from kfviewer.gui.commands.all import Commands
from kfviewer.gui.menus.actions import Actions
from kfviewer.gui.menus.file import fill_examples_menu


def fill_learn_menu(menu: QMenu, actions: Actions, commands: Commands) -> None:
    add, course, files = partial(actions.add, menu), commands.course, commands.files
    lessons = commands.lessons

    def is_open() -> bool:
        return course.lesson is not None

    for number, path in enumerate(lesson_files(), 1):
        text = f"{'&' * (number < 10)}{number}. {read_lesson(path).title}"
        add(f"lesson_{number}", text, partial(files.open_lesson, path))
    menu.addSeparator()
    add(
        "lesson_next",
        "&Next",
        lessons.go_on,
        tip="Goes on to the next part or lesson",
        enabled=is_open,
    )
    tip = "Puts this part of the lesson back as it began"
    add("lesson_again", "Start &Again", lessons.start_again, tip=tip, enabled=is_open)
    add("open_lesson", "&Open Lesson…", lessons.open)
    tip = "The lesson as a text file, to edit and hand out"
    add("copy_lesson", "Save a &Copy of the Lesson…", lessons.save_copy, tip=tip, enabled=is_open)
    menu.addSeparator()
    fill_examples_menu(menu.addMenu("&Experiments"), actions, commands, "lessons")
