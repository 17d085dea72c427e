"""A workbook that shows, in real Excel, whether the add-in does what could not be tried without it.

The file is stored calculated, so each live check waits for the user to change `start`: a stored value cannot pass.
"""

from xlmort.workbook.templates.style import Styled

_LIVE = 'IF(start<>"yes","NOT RUN",IF(IFERROR({},FALSE),"PASS","FAIL"))'
_ASKED = 'IF(D{row}="yes",IF(IFERROR({},FALSE),"PASS","FAIL"),IF(D{row}="no","FAIL","NOT RUN"))'
_STARTS = "ABS(Work!A12-1.1)<1E-9"
# (point, what is checked, the question for the user if there is one, the condition)
_CHECKS = (
    (1, "The add-in opens, compiles and starts Python", "", _STARTS),
    (
        1,
        "The function wizard has the descriptions",
        "Insert Function, category xlmort: is LIFETABLE described?",
        "TRUE",
    ),
    (2, "A generated workbook finds the add-in, with no formula typed again", "", "ROWS(Work!F4#)>1"),
    (2, "It does so for a second user", "Is this a copy saved by someone else, with start set to yes again?", _STARTS),
    (3, "A spill grows when its input changes", "", "ROWS(Work!F4#)=7"),
    (3, "An error cell arrives as an error", "", 'ISNUMBER(SEARCH("#N/A",Work!B14))'),
    (3, "A failure returns as a real error, with its message", "", "AND(ISERROR(Work!A14),LEN(Work!B14)>20)"),
    (3, "A blank stays distinct from zero", "", "AND(ISERROR(Work!A16),ABS(Work!A18-1.5)<1E-9)"),
    (3, "An omitted argument is left at its default", "", "COLUMNS(Work!K4#)=9"),
    (3, "One cell stays one cell", "", "ROWS(Work!A20#)*COLUMNS(Work!A20#)=1"),
    (3, "One row stays one row", "", "AND(ROWS(Work!A22#)=1,COLUMNS(Work!A22#)=2)"),
    (
        4,
        "Stored values survive without the add-in",
        "Is a fresh copy open in an Excel that lacks xlmort?",
        "ABS(Work!A20-1.6)<1E-9",
    ),
)


def build(host: str) -> bytes:
    styled = Styled("xlmort self-test")
    sheet = styled.sheet(
        "Self-test", "xlmort self-test", (7, 62, 60, 9, 11), "Set start to yes, then answer the questions."
    )
    yes_no = {"validate": "list", "source": ["yes", "no"]}
    sheet.write(3, 2, "start", styled.look(bold=True, align="right"))
    sheet.write(3, 3, "no", styled.look("input"))
    sheet.data_validation(3, 3, 3, 3, yes_no)
    styled.book.define_name("start", "='Self-test'!$D$4")
    sheet.write_row(5, 0, ["Point", "Check", "Question", "Answer", "Result"], styled.look("head", align="left"))
    office = (5, "The manifest is sideloaded and the certificate trusted", "", _STARTS)
    for row, (point, check, question, condition) in enumerate((*_CHECKS, office), 6):
        sheet.write_row(row, 0, [point, check, question], styled.look("text", align="left"))
        if point == 5 and host != "officejs":
            sheet.write_row(row, 2, ["Office.js only: xlmort new self-test OUT.xlsx --host officejs", "", "n/a"])
            continue
        if question:
            sheet.write_blank(row, 3, None, styled.look("input"))
            sheet.data_validation(row, 3, row, 3, yes_no)
        styled.formula(sheet, row, 4, (_ASKED if question else _LIVE).format(condition, row=row + 1))
    styled.colour_verdicts(sheet, f"E7:E{7 + len(_CHECKS)}")
    _work(styled)
    return styled.to_bytes()


def _work(styled: Styled) -> None:
    sheet = styled.sheet("Work", "The formulas under test", note="The errors in A14 and A16 are meant.")
    for row, cells in enumerate((("age", "qx", "age", "qx"), (98, 0.4, 98, None), (99, 1, 99, 1)), 3):
        sheet.write_row(row, 0, cells)
    for row, cells in enumerate((("age", "qx", "age", "qx"), (98, 0, 98, None), (99, 1, 99, 1)), 7):
        sheet.write_row(row, 0, cells)
    sheet.write_formula("D9", "=NA()")
    again = 'IF(start="yes","radix=1","radix=2")'
    formulas = {
        (11, 0): f'IF(start="yes",INDEX(LIFETABLE(A4:B6,"ex",{again}),2,2),0)',
        (13, 0): f'IF(start="yes",LIFETABLE(C8:D10,"ex",{again}),"")',
        (15, 0): f'IF(start="yes",LIFETABLE(C4:D6,"ex",{again}),"")',
        (17, 0): f'INDEX(LIFETABLE(A8:B10,"ex",{again}),2,2)',
        (19, 0): "MORT_ANNUITY(A4:B6,98,0)",
        (21, 0): 'MORT_ANNUITY(A4:B6,{98,99},IF(start="yes",0.01,0))',
        (3, 5): 'MORT_SAMPLE("male",IF(start="yes","years=2019; ages=60-65","years=2019; ages=60-61"))',
        (3, 10): f"LIFETABLE(A4:B6,,{again})",
    }
    for (row, column), text in formulas.items():
        styled.formula(sheet, row, column, text)
