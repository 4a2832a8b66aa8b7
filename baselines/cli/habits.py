"""What every command does with a repeated or unknown flag."""

import click

import cr_coalition_env as cr


class Command(click.Command):
    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        try:
            *_, given = self.make_parser(context).parse_args(list(words))
        except click.NoSuchOption as error:
            symbol = error.option_name.lstrip("-").lower()
            for name, field in cr.Config.model_fields.items():
                if symbol in (field.json_schema_extra or {}).get("symbols", ()):  # type: ignore[union-attr,operator]
                    advice = f"{error.message} Did you mean --{name.replace('_', '-')}?"
                    raise click.UsageError(advice, context) from None
            raise
        for flag in dict.fromkeys(given):
            if given.count(flag) > 1 and not flag.multiple:
                times = given.count(flag)
                click.echo(
                    f"Warning: {flag.opts[0]} is given {times} times; the last counts.", err=True
                )
        return super().parse_args(context, words)
