"""The manual in a window. It shows the Markdown pages that come with the package, offline."""

import re
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import (
    QColor,
    QDesktopServices,
    QImage,
    QKeySequence,
    QResizeEvent,
    QTextBlock,
    QTextCursor,
    QTextDocument,
    QTextFormat,
    QTextTable,
)
from PySide6.QtWidgets import QComboBox, QDialog, QTextBrowser, QVBoxLayout, QWidget

from kfviewer.gui.panels.layout import button, row
from kfviewer.scene.examples import resource

_MARGIN = 16
_FIRST = ("tutorial.md", "using.md", "teaching.md", "glossary.md", "maths.md")


def manual_folder() -> Path:
    """It stands beside resources/, in a wheel as in a checkout, so that its links hold in both."""
    return resource().parent / "docs"


def slug(title: str) -> str:
    """A heading as it stands after the # of a link."""
    return re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")


class PageView(QTextBrowser):
    """One page. Qt's own reading of Markdown gives headings no anchors, and pictures no limit."""

    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.page = Path()
        self.setAccessibleName("Page")

    def show_page(self, page: Path, anchor: str = "") -> None:
        self.page, document = page, self.document()
        try:
            text = page.read_text(encoding="utf-8")
        except (OSError, UnicodeError):
            text = f"This installation has no page {page.name} that can be shown."
        self.clear()
        if page.suffix == ".md":
            features = QTextDocument.MarkdownFeature
            document.setMarkdown(text, features.MarkdownDialectGitHub | features.MarkdownNoHTML)
        else:
            document.setMarkdown(f"````\n{text}\n````")
        document.setDocumentMargin(_MARGIN)
        self._style()
        self._fit_pictures()
        headings = (block for block in self._blocks() if block.blockFormat().headingLevel())
        found = next((block for block in headings if slug(block.text()) == anchor), None)
        layout = document.documentLayout()
        layout.blockBoundingRect(document.lastBlock())  # or the scroll bar would end too soon
        self.verticalScrollBar().setValue(
            int(layout.blockBoundingRect(found).top()) if found else 0
        )

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._fit_pictures()

    def _blocks(self) -> list[QTextBlock]:
        document = self.document()
        return [document.findBlockByNumber(number) for number in range(document.blockCount())]

    def _style(self) -> None:
        shade = QColor(128, 128, 128, 30)
        for block in self._blocks():
            form = block.blockFormat()
            if form.headingLevel():
                form.setTopMargin(18 * bool(block.position()))
                form.setBottomMargin(6)
            elif form.hasProperty(QTextFormat.Property.BlockCodeLanguage):
                form.setBackground(shade)
                form.setNonBreakableLines(False)
            QTextCursor(block).setBlockFormat(form)
        for table in self.document().rootFrame().childFrames():
            if isinstance(table, QTextTable):
                ruled = table.format()
                ruled.setCellPadding(4)
                ruled.setBorder(1)
                ruled.setBorderBrush(QColor(128, 128, 128, 110))
                ruled.setBorderCollapse(True)
                table.setFormat(ruled)

    def _fit_pictures(self) -> None:
        """Scaled here, since the document would scale them without smoothing."""
        document, ratio = self.document(), self.devicePixelRatioF()
        room = max(self.viewport().width() - 2 * _MARGIN - 24, 50)
        forms = (form for form in document.allFormats() if form.isImageFormat())
        for name in {form.toImageFormat().name() for form in forms}:
            if not (image := QImage(str(self.page.parent / name))).isNull():
                width = round(min(image.width(), room) * ratio)
                image = image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)
                image.setDevicePixelRatio(ratio)
                document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), image)
        document.markContentsDirty(0, document.characterCount())


class Manual(QDialog):
    """It stays open beside the main window, so that a page can be followed step by step."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("kfviewer Manual")
        self.view, self._pages = PageView(), QComboBox()
        self._visited: list[tuple[Path, int]] = []
        self._back = button("Back", self._go_back, "The page before (Alt+Left)")
        self._back.setShortcut(QKeySequence("Alt+Left"))
        self._pages.setAccessibleName("Pages")
        pages = sorted(manual_folder().glob("*.md"))
        for page in sorted(pages, key=lambda one: (*_FIRST, one.name).index(one.name)):
            title = page.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
            self._pages.addItem(title, page.name)
        self._pages.activated.connect(lambda: self.open_page(self._pages.currentData()))
        self.view.anchorClicked.connect(self._follow)
        layout = QVBoxLayout(self)
        layout.addWidget(row(self._back, self._pages, stretched=1))
        layout.addWidget(self.view)
        screen = self.screen().availableSize()
        self.resize(min(860, screen.width()), min(900, screen.height() - 60))

    def open_page(self, place: str) -> None:
        """`place` is a page's file name, and may name a heading: "maths.md#the-imm"."""
        self.show()
        self.raise_()
        self.activateWindow()
        name, _, anchor = place.partition("#")
        self._visit(manual_folder() / name, anchor)

    def _follow(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
        elif link.isRelative():
            here = self.view.page
            self._visit(here.parent / link.path() if link.path() else here, link.fragment())

    def _visit(self, page: Path, anchor: str) -> None:
        if self.view.page.name:
            self._visited.append((self.view.page, self.view.verticalScrollBar().value()))
        self._show(page.resolve(), anchor)

    def _go_back(self) -> None:
        page, position = self._visited.pop()
        self._show(page)
        self.view.verticalScrollBar().setValue(position)

    def _show(self, page: Path, anchor: str = "") -> None:
        self.view.show_page(page, anchor)
        self.view.setFocus()
        self._pages.setCurrentIndex(self._pages.findData(page.name))
        self._back.setEnabled(bool(self._visited))
