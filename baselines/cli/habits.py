"""What every command does with a repeated or unknown flag."""

import collections

import click

import cr_coalition_env as cr


class Command(click.Command):
    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        given = collections.Counter(word.partition("=")[0] for word in words)
        for flag in self.params:
            times = sum(given[name] for name in (*flag.opts, *flag.secondary_opts))
            if times > 1 and not flag.multiple:
                click.echo(
                    f"Warning: {flag.opts[0]} is given {times} times; the last counts.", err=True
                )
        try:
            return super().parse_args(context, words)
        except click.NoSuchOption as error:
            symbol = error.option_name.lstrip("-").lower()
            for name, schema in cr.Config.model_json_schema()["properties"].items():
                if symbol in schema["symbols"]:
                    advice = f"{error.message} Did you mean --{name.replace('_', '-')}?"
                    raise click.UsageError(advice, context) from None
            raise
