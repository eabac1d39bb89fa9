package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const sectionKey = "section"

// section registers flags that --help lists together under a title.
func section(command *cobra.Command, title string, register func(flags *pflag.FlagSet)) {
	flags := pflag.NewFlagSet(title, pflag.ContinueOnError)
	flags.SortFlags, command.Flags().SortFlags = false, false
	register(flags)
	flags.VisitAll(func(flag *pflag.Flag) { _ = flags.SetAnnotation(flag.Name, sectionKey, []string{title}) })
	command.Flags().AddFlagSet(flags)
}

func printUsage(command *cobra.Command) error {
	var text strings.Builder
	if command.HasAvailableSubCommands() {
		fmt.Fprintf(&text, "Usage:\n  %s COMMAND\n\nCommands:\n", command.CommandPath())
		for _, sub := range command.Commands() {
			if sub.IsAvailableCommand() {
				fmt.Fprintf(&text, "  %-12s%s\n", sub.Name(), sub.Short)
			}
		}
	} else {
		fmt.Fprintf(&text, "Usage:\n  %s\n", command.UseLine())
	}
	if command.HasExample() {
		fmt.Fprintf(&text, "\nExamples:\n%s\n", command.Example)
	}
	for _, flags := range sections(command) {
		fmt.Fprintf(&text, "\n%s:\n%s", flags.Name(), flags.FlagUsagesWrapped(100))
	}
	_, err := fmt.Fprint(command.OutOrStderr(), text.String())
	return err
}

// sections sorts a command's flags by title, in the order of their first use.
func sections(command *cobra.Command) (sets []*pflag.FlagSet) {
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		title := append(flag.Annotations[sectionKey], "Flags")[0]
		k := slices.IndexFunc(sets, func(set *pflag.FlagSet) bool { return set.Name() == title })
		if k < 0 {
			k, sets = len(sets), append(sets, pflag.NewFlagSet(title, pflag.ContinueOnError))
			sets[k].SortFlags = false
		}
		sets[k].AddFlag(flag)
	})
	return sets
}
