"""A command's --help: its options in groups, and the limits behind a help of their own."""

from dataclasses import fields

import click

from dissectors.base.limits import MIB, Limits, flag_of

_KINDS = "a packet capture (pcap or pcapng), a browser's HAR file, a Chromium NetLog or mitmproxy flows"

_OWN, _HELP = "Options", "Help"
_GROUPS = {
    _OWN: (),
    "Output": ("--json", "--csv", "-e", "--output", "--show-secrets"),
    "Reading": ("--schema", "--keylog", "--connection", "-c", "-d", "--engine"),
    "As a gate in CI": ("--fail-on", "--ignore"),
    "For those used to tshark": ("-r", "-T", "-n"),
    _HELP: ("--help-limits", "--help", "-h"),
}
_LIMITS = {flag_of(each.name): each for each in fields(Limits)}


class GroupedCommand(click.Command):
    def __init__(self, plain: click.Command) -> None:
        params = list(plain.params)
        if any(each.opts[0] in _LIMITS for each in params):
            purpose = "Show the --max-... flags, which bound what a capture may cost."
            params.append(
                click.Option(
                    ["--help-limits"],
                    is_flag=True,
                    is_eager=True,
                    expose_value=False,
                    callback=_show_limits,
                    help=purpose,
                )
            )
        super().__init__(plain.name, callback=plain.callback, params=params, help=plain.help, epilog=plain.epilog)

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_help_text(ctx, formatter)
        if any(each.name == "captures" for each in self.params) and self.name != "annotate":
            formatter.write_paragraph()
            with formatter.indentation():
                formatter.write_text(f"A recording is {_KINDS}. It may be compressed, and - is standard input.")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        grouped: dict[str, list[tuple[str, str]]] = {title: [] for title in _GROUPS}
        for param in self.get_params(ctx):
            is_listed = isinstance(param, click.Option) and param.opts[0] not in _LIMITS
            if is_listed and (record := param.get_help_record(ctx)):
                title = next((title for title, flags in _GROUPS.items() if param.opts[0] in flags), _OWN)
                names, purpose = record
                grouped[_OWN if param.required else title].append((names, purpose.partition("  [x>=")[0]))
        for title, records in grouped.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=26)


def _show_limits(ctx: click.Context, param: click.Parameter, is_wanted: bool) -> None:
    if not is_wanted or ctx.resilient_parsing:
        return
    formatter, records = ctx.make_formatter(), []
    for flag in (each.opts[0] for each in ctx.command.params if each.opts[0] in _LIMITS):
        default = getattr(Limits(), _LIMITS[flag].name)
        spelled = f"{default // MIB:,}M" if default % MIB == 0 else f"{default:,}"
        records.append((f"{flag} N", f"The most {_LIMITS[flag].metadata['meaning']}. Default: {spelled}."))
    formatter.write_text(
        "These bound what any input can cost. When one is reached, the output says so and names its flag. "
        "An amount may end in K, M or G, which are powers of 1024."
    )
    with formatter.section("Limits"):
        formatter.write_dl(records)
    click.echo(formatter.getvalue(), nl=False)
    ctx.exit()
