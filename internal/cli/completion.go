package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/pflag"

	ccwrapper "aegis/cc-wrapper"
	"aegis/internal/suggest"
)

var wrappers = []string{string(ccwrapper.CC), string(ccwrapper.CXX), string(ccwrapper.LD)}

func completion(operands []string) error {
	switch operands[0] {
	case "bash":
		completeBash()
	case "zsh":
		completeZsh()
	case "fish":
		completeFish()
	default:
		return usageError{fmt.Errorf("unknown shell %q; %s", operands[0], suggest.Hint(operands[0], []string{"bash", "zsh", "fish"}))}
	}
	return nil
}

func (c command) flagNames() []string {
	var names []string
	flags, _ := c.flags()
	flags.VisitAll(func(f *pflag.Flag) { names = append(names, "--"+f.Name) })
	return names
}

// printCases prints the arms of a case statement that sets $choices from "program,command,word".
// Bash and zsh share it.
func printCases() {
	for _, wrapper := range wrappers {
		fmt.Printf("    %s,*,-*) choices='%s' ;;\n", wrapper, strings.Join(ccwrapper.Flags(), " "))
	}
	var names []string
	for _, c := range commands() {
		fmt.Printf("    aegis,%s,-*) choices='%s' ;;\n", c.name, strings.Join(c.flagNames(), " "))
		names = append(names, c.name)
	}
	fmt.Printf("    aegis,completion,*) choices='bash zsh fish' ;;\n")
	fmt.Printf("    aegis,,* | aegis,help,*) choices='%s help' ;;\n", strings.Join(names, " "))
}

func completeBash() {
	fmt.Print(`_aegis() {
    local word=${COMP_WORDS[COMP_CWORD]} command= choices=
    ((COMP_CWORD > 1)) && command=${COMP_WORDS[1]}
    case ${COMP_WORDS[0]##*/},$command,$word in
`)
	printCases()
	fmt.Printf(`    esac
    COMPREPLY=($(compgen -W "$choices" -- "$word"))
    if [[ $COMPREPLY == *= ]]; then compopt -o nospace 2>/dev/null; fi
    return 0
}
complete -o default -F _aegis aegis %s
`, strings.Join(wrappers, " "))
}

func completeZsh() {
	fmt.Printf(`#compdef aegis %s
_aegis() {
    local command= choices=
    ((CURRENT > 2)) && command=$words[2]
    case ${words[1]:t},$command,$PREFIX in
`, strings.Join(wrappers, " "))
	printCases()
	fmt.Printf(`    esac
    if [[ -n $choices ]]; then compadd -- ${=choices}; else _files; fi
}
if [[ $funcstack[1] == _aegis ]]; then _aegis; else compdef _aegis aegis %s; fi
`, strings.Join(wrappers, " "))
}

func completeFish() {
	quote := strings.NewReplacer("'", `\'`).Replace
	for _, c := range commands() {
		fmt.Printf("complete -c aegis -f -n __fish_use_subcommand -a %s -d '%s'\n", c.name, quote(c.summary))
		for _, name := range c.flagNames() {
			fmt.Printf("complete -c aegis -n '__fish_seen_subcommand_from %s' -l %s\n", c.name, name[2:])
		}
	}
	for _, wrapper := range wrappers {
		for _, flag := range ccwrapper.Flags() {
			fmt.Printf("complete -c %s -l %s\n", wrapper, strings.Replace(flag[2:], "=", " -r", 1))
		}
	}
}
