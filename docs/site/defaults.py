"""Makes the API reference show a default's value, 5.55, where the source says `Settings.firewall_cost`."""

import inspect

import griffe


class DefaultsAsValues(griffe.Extension):
    def on_package(self, *, pkg, **_):
        for function in public_functions(pkg):
            actual = inspect.signature(griffe.dynamic_import(function.path)).parameters
            for parameter in function.parameters:
                if parameter.kind is griffe.ParameterKind.var_keyword:  # its type is no public name
                    parameter.annotation, parameter.default = "keywords", None
                elif isinstance(parameter.default, griffe.Expr):
                    parameter.default = repr(actual[parameter.name].default)


def public_functions(module):
    for name in module.exports:
        member = module[name]
        if member.is_module:
            yield from public_functions(member)
        elif member.is_function:
            yield member
