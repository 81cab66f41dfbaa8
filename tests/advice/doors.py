"""Ask about a file in each of the three ways, and find the options that the answers name."""

import ast
import re
import shlex
import warnings
from typing import NamedTuple
from urllib.parse import parse_qsl

import typer

import stc
from service.cli import app
from service.errors import ServiceError
from service.model.spelling import AS_FLAGS


class Answer(NamedTuple):
    has_failed: bool
    complaints: list[str]
    """These are errors, warnings and hints."""
    remarks: list[str]
    """These say what was chosen, so their advice need only be accepted."""


class Advice(NamedTuple):
    options: dict
    before: str
    """This is the message up to the options."""
    question: str | None = None
    """It is set if the advice is another question."""


class Terminal:
    """Options are flags with their values, or with True."""

    _VALUE = r"""(?:"[^"]*"|'[^']*'|\S*[^\s.,;:')])"""
    _COMMAND = re.compile(r"'stc (\w+)([^']*)'|`stc (\w+)([^`]*)`|stc (\w+)(.*)")

    def __init__(self, run):
        self._run = run
        commands = typer.main.get_command(app).commands.values()
        flags = {
            flag: getattr(each, "is_flag", False)
            for command in commands
            for each in command.params
            for flag in each.opts + each.secondary_opts
        }
        self._switches = {flag for flag, is_switch in flags.items() if is_switch}
        switch = "|".join(sorted(self._switches, key=len, reverse=True))
        one = rf"(?:(?:{switch})(?![\w-])|--[a-z][a-z-]*(?: (?!(?:a|or|and|is)\b){self._VALUE})?)"
        self._flags = re.compile(rf"(?<!\S){one}(?: {one})*")

    def spell(self, options):
        return {AS_FLAGS.name(name): value for name, value in options.items()}

    def ask(self, question, path, options):
        pairs = ([flag] if value is True else [flag, value] for flag, value in options.items())
        ran = self._run(question, path, *(word for pair in pairs for word in pair), status=None)
        assert ran.status in (0, 1), ran.err
        lines = ran.err.splitlines()
        complaints = [each for each in lines if each.startswith(("error: ", "warning: ", "  "))]
        remarks = [each for each in lines if each not in complaints]
        return Answer(ran.status == 1, complaints, remarks + ran.out.splitlines())

    def advice_in(self, message):
        for found in self._COMMAND.finditer(message):
            question, words = (each for each in found.groups() if each is not None)
            yield Advice(self._parse(words), message[: found.start()], question)
        message = self._COMMAND.sub("", message)
        for found in self._flags.finditer(message):
            yield Advice(self._parse(found[0]), message[: found.start()])

    def _parse(self, text):
        words = shlex.split(text)
        return {
            word: word in self._switches or value
            for word, value in zip(words, [*words[1:], "BLANK"], strict=False)
            if word.startswith("--")
        }


class Library:
    _ONE = r"""\b[a-z_]+=(?:"(?:[^"\\]|\\.)*"|\[[^]]*]|True|False|-?\d+(?:\.\d+)?)"""
    _KEYWORDS = re.compile(
        rf"(?:stc\.(\w+)\(data(?:, )?)({_ONE}(?:, {_ONE})*)?|({_ONE}(?:, {_ONE})*)"
    )

    def spell(self, options):
        return options

    def ask(self, question, path, options):
        call = getattr(stc, question)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = call(path, **options)
            except ServiceError as error:
                return Answer(True, [str(error)], [])
        hint = getattr(result, "hint", None) or ""
        return Answer(False, [str(each.message) for each in caught], hint.splitlines())

    def advice_in(self, message):
        assert not re.search(r"(?<!\S)--[a-z]", message), f"A flag is no keyword: {message}"
        for found in self._KEYWORDS.finditer(message):
            call = ast.parse(f"call({found[2] or found[3] or ''})", mode="eval").body
            options = {each.arg: ast.literal_eval(each.value) for each in call.keywords}
            yield Advice(options, message[: found.start()], found[1])


class Service:
    _QUERY = re.compile(r"(?<!\S)[a-z_]+=\S*[^\s.,;)]")

    def __init__(self, api):
        self._api = api

    def spell(self, options):
        return options

    def ask(self, _question, path, options):
        response = self._api.post(
            "/v1/inspect",
            params={"filename": path.name} | options,
            content=path.read_bytes(),
            headers={"Content-Type": "application/octet-stream"},
        )
        assert response.status_code < 500
        answer = response.json()
        if response.is_error:
            return Answer(True, [answer["detail"]], [])
        # The warning of chance is about a question to a stream.
        complaints = [each for each in answer["warnings"] if not each.endswith("[chance]")]
        return Answer(False, complaints + answer["problems"], answer["choices"])

    def advice_in(self, message):
        for found in self._QUERY.finditer(message):
            yield Advice(dict(parse_qsl(found[0])), message[: found.start()])
