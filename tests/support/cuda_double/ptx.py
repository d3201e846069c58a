"""Parses one kernel of NVRTC's PTX into variables and basic blocks."""

import math
import re
from dataclasses import dataclass, field

TYPES = {
    **{f"{kind}{width}": f"uint{width}_t" for kind in "ub" for width in (8, 16, 32, 64)},
    **{f"s{width}": f"int{width}_t" for width in (8, 16, 32, 64)},
    "f32": "float",
    "f64": "double",
    "pred": "bool",
}

_VARIABLE = re.compile(
    r"\.(?P<space>param|local|const|global) (?:\.align \d+ )?\.(?P<type>[subf]\d+) "
    r"(?:\.ptr (?:\.global )?\.align \d+ )?(?P<name>[\w$]+)(?:\[(?P<length>\d+)\])?"
    r"(?: = \{?(?P<values>[^}]*)\}?)?"
)


class UnsupportedError(Exception):
    """The PTX holds something that a CPU, running one thread at a time, cannot reproduce exactly."""


class NoSuchKernelError(KeyError):
    pass


@dataclass
class Variable:
    space: str
    name: str
    size: int
    content: bytes


@dataclass
class Instruction:
    text: str
    guard: str | None  # a predicate, such as "%p1" or "!%p1"
    operation: str
    modifiers: list[str]
    types: list[str]
    operands: list[str]


@dataclass
class Entry:
    variables: list[Variable] = field(default_factory=list)
    registers: set[str] = field(default_factory=set)
    blocks: list[list[Instruction]] = field(default_factory=lambda: [[]])
    labels: dict[str, int] = field(default_factory=dict)
    jump_tables: dict[str, list[str]] = field(default_factory=dict)
    max_threads: int = 1024

    def variables_in(self, *spaces):
        return [variable for variable in self.variables if variable.space in spaces]

    def targets(self, instruction):
        """The blocks to which an instruction may jump."""
        if instruction.operation == "bra":
            return [self.labels[instruction.operands[0]]]
        if instruction.operation == "brx":
            return [self.labels[label] for label in self.jump_tables[instruction.operands[1]]]
        return []

    def successors(self, index):
        following = [index + 1] if index + 1 < len(self.blocks) else []
        if not self.blocks[index] or not _ends_block(last := self.blocks[index][-1]):
            return following
        return self.targets(last) + (following if last.guard else [])


def width_of(type_name):
    return int(type_name[1:])


def elements(operand):
    """The members of a vector operand such as "{%r1, %r2}"; a scalar is its own only member."""
    return [element.strip() for element in operand.strip("{}").split(",")]


def literal_bits(text):
    """The bit pattern of a number, or None if the text is not one."""
    if re.fullmatch(r"0[dDfF][0-9A-Fa-f]{8,16}", text):
        return int(text[2:], 16)
    if re.fullmatch(r"-?(\d+|0[xX][0-9A-Fa-f]+)U?", text):
        return int(text.rstrip("U"), 0) % 2**64
    return None


def parse(ptx, name):
    ptx = re.sub(r"//.*|^\s*\.loc\s.*", "", ptx, flags=re.MULTILINE)
    found = re.search(rf"\.entry\s+{re.escape(name)}\s*\((.*?)\)([^{{]*)\{{", ptx, re.DOTALL)
    if not found:
        raise NoSuchKernelError(name)
    parameters, directives = found.groups()
    entry = Entry(variables=[_variable(text) for text in parameters.split(",") if text.strip()])
    if limit := re.search(r"\.maxntid\s+([\d, ]+)", directives):
        entry.max_threads = math.prod(map(int, limit[1].split(",")))
    body = _read_body(entry, ptx[found.end() :])
    used = set(re.findall(r"[\w$]+", body))
    for text in re.findall(r"^(?:\.visible |\.weak )?(\.(?:const|global) [^;]*);", ptx, re.MULTILINE):
        if used & set(re.findall(r"(?<= )[A-Za-z_$][\w$]*", text.partition("=")[0])):
            entry.variables.append(_variable(text))
    return entry


def _read_body(entry, text):
    """Fills in `entry` from the statements up to the kernel's closing brace, and returns their text."""
    scopes = [set()]
    for match in re.finditer(r"[$\w]+:(?:\s*\.branchtargets[^;]*;)?|[{}]|[^;\s][^;]*;", text):
        statement = " ".join(match[0].rstrip(";").split())
        if statement == "{":
            scopes.append(set())
        elif statement == "}":
            entry.registers |= scopes.pop()
            if not scopes:
                return text[: match.start()]
        elif statement.startswith(".reg "):
            names = _register_names(statement)
            # Scopes are flattened, which is right only while no name hides another.
            if any(names & scope for scope in scopes):
                raise UnsupportedError(f"{statement}: hides a register of an outer scope")
            scopes[-1] |= names
        else:
            _add_statement(entry, statement)
    raise UnsupportedError("the kernel has no closing brace")


def _add_statement(entry, statement):
    if table := re.fullmatch(r"([$\w]+): ?\.branchtargets (.*)", statement):
        entry.jump_tables[table[1]] = elements(table[2])
    elif statement.endswith(":"):
        if entry.blocks[-1]:
            entry.blocks.append([])
        entry.labels[statement[:-1]] = len(entry.blocks) - 1
    elif statement.startswith(".local "):
        entry.variables.append(_variable(statement))
    elif statement.startswith(".param "):
        raise UnsupportedError(f"{statement}: belongs to a call; inline the function")
    elif not statement.startswith(".pragma "):
        entry.blocks[-1].append(instruction := _instruction(statement))
        if _ends_block(instruction):
            entry.blocks.append([])


def _ends_block(instruction):
    return instruction.operation in ("bra", "brx", "ret", "exit", "trap")


def _instruction(text):
    guard, name, operands = re.fullmatch(r"(?:@(\S+) )?(\S+) ?(.*)", text).groups()
    operation, *suffixes = name.split(".")
    return Instruction(
        text,
        guard,
        operation,
        modifiers=[suffix for suffix in suffixes if suffix not in TYPES],
        types=[suffix for suffix in suffixes if suffix in TYPES],
        operands=[operand.strip() for operand in re.findall(r"\s*\{[^}]*\}|[^,]+", operands)],
    )


def _register_names(statement):
    names = set()
    for stem, count in re.findall(r"([%\w]+)(?:<(\d+)>)?", statement.split(" ", 2)[2]):
        names |= {f"{stem}{index}" for index in range(int(count))} if count else {stem}
    return names


def _variable(text):
    found = _VARIABLE.fullmatch(" ".join(text.split()))
    if not found:
        raise UnsupportedError(text)
    values = [literal_bits(value) for value in elements(found["values"])] if found["values"] else []
    if None in values:
        raise UnsupportedError(f"{text}: is initialised with an address")
    item_size = width_of(found["type"]) // 8
    content = b"".join(value.to_bytes(8, "little")[:item_size] for value in values)
    return Variable(found["space"], found["name"], item_size * int(found["length"] or 1), content)
