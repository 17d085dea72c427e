Attribute VB_Name = "XlmortCore"
' Carries a formula's arguments to Python, and its result back.
Option Explicit
Option Private Module

Private Const FAILURE_MARK As String = "#VALUE!"
Private Const VALUE_ERROR As Long = 2015
Private Const LONGEST_TEXT As Long = 255

' Why Python could not be reached, if the last call failed that way.
Public ServerFailure As String

Public Function XlmortCall(ByVal formulaName As String, ByVal arguments As Variant) As Variant
    Dim result As Variant
    On Error GoTo failed
    ' No workbook is passed, so nothing in it can reach xlwings' look-up of modules.
    result = XLPy.CallUDF("xlmort.excel.udfs", formulaName, arguments)
    ServerFailure = ""
    XlmortCall = WithRealError(result)
    Exit Function
failed:
    ServerFailure = "xlmort cannot reach Python; run 'xlmort doctor' in a terminal. " & Err.Description
    XlmortCall = Array(CVErr(VALUE_ERROR), Left$(ServerFailure, LONGEST_TEXT))
End Function

' An argument as plain values. Omitted becomes Empty, which Python reads as a blank.
Public Function XlmortValue(Optional ByRef argument As Variant) As Variant
    If IsMissing(argument) Then
        XlmortValue = Empty
    ElseIf Not IsObject(argument) Then
        XlmortValue = argument
    ElseIf argument.Areas.Count > 1 Then
        XlmortValue = Array(FAILURE_MARK, "A range has several separate parts; give one rectangle.")
    Else
        ' Value2, because Value rounds a cell formatted as currency to four decimals.
        XlmortValue = UsedPart(argument).Value2
    End If
End Function

' A range without the rows and columns past the sheet's last used cell, so that A:D is not a million rows.
Private Function UsedPart(ByVal whole As Object) As Object
    Dim used As Object, rowCount As Long, columnCount As Long
    Set used = whole.Worksheet.UsedRange
    rowCount = Within(used.Row + used.Rows.Count - whole.Row, whole.Rows.Count)
    columnCount = Within(used.Column + used.Columns.Count - whole.Column, whole.Columns.Count)
    Set UsedPart = whole.Resize(rowCount, columnCount)
End Function

Private Function Within(ByVal wanted As Long, ByVal most As Long) As Long
    Within = wanted
    If Within > most Then Within = most
    If Within < 1 Then Within = 1
End Function

' Python cannot return an error value, so it puts a mark in the first cell.
' xlwings delivers one cell as a scalar and one row as a flat array; a failure is always one of those.
Private Function WithRealError(ByVal result As Variant) As Variant
    If Not IsArray(result) Then
        If IsMark(result) Then result = CVErr(VALUE_ERROR)
    ElseIf IsFlat(result) Then
        If IsMark(result(LBound(result))) Then result(LBound(result)) = CVErr(VALUE_ERROR)
    End If
    WithRealError = result
End Function

Private Function IsMark(ByVal cell As Variant) As Boolean
    If VarType(cell) = vbString Then IsMark = (cell = FAILURE_MARK)
End Function

Private Function IsFlat(ByRef cells As Variant) As Boolean
    Dim lastColumn As Long
    On Error GoTo flat
    lastColumn = UBound(cells, 2)
    Exit Function
flat:
    IsFlat = True
End Function

' Fills the function wizard. Excel refuses while no workbook is visible, and a refusal must not stop the add-in.
Public Sub XlmortRegister()
    Dim scratch As Object
    On Error Resume Next
    If Application.ActiveWorkbook Is Nothing Then Set scratch = Application.Workbooks.Add
    XlmortDescribeAll
    If Not scratch Is Nothing Then scratch.Close False
    ThisWorkbook.Saved = True
End Sub

Public Sub XlmortDescribe(ByVal formulaName As String, ByVal summary As String, ByVal argumentHelp As Variant)
    On Error Resume Next
    Application.MacroOptions Macro:="'" & ThisWorkbook.Name & "'!" & formulaName, Description:=summary, _
        Category:="xlmort", ArgumentDescriptions:=argumentHelp
End Sub
