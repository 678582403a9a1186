package csource

import "slices"

// A Function is a definition.
type Function struct {
	Declarator // its name and result
	Params     []Declarator
	Body       Tokens
}

// Closers returns, for each token that opens a bracket, the index of the one that closes it, or 0.
// Parentheses and braces are counted apart, so the branches of an #if cannot upset both.
func Closers(code Tokens) []int {
	closers, open := make([]int, len(code)), map[string][]int{}
	for i, t := range code {
		switch t.Text {
		case "(", "[", "{":
			open[t.Text] = append(open[t.Text], i)
		case ")", "]", "}":
			opener := string("([{"[slices.Index([]string{")", "]", "}"}, t.Text)])
			if stack := open[opener]; len(stack) > 0 {
				closers[stack[len(stack)-1]], open[opener] = i, stack[:len(stack)-1]
			}
		}
	}
	return closers
}

// Split returns the items of the list that opens at an index, as the indices of their tokens outside further brackets.
func Split(code Tokens, closers []int, open int) (items [][]int) {
	var item []int
	for i := open + 1; i < closers[open]; i = max(i, closers[i]) + 1 {
		if code[i].Text != "," {
			item = append(item, i)
		} else if len(item) > 0 {
			items, item = append(items, item), nil
		}
	}
	if len(item) > 0 {
		items = append(items, item)
	}
	return items
}

var statementKeywords = []string{"if", "while", "for", "switch", "else", "return", "do"}

// maxResultTokens is more than a result's type and a function's specifiers take.
const maxResultTokens = 8

// Functions returns the definitions that have a prototype. A body ends at the next definition, if not before.
func Functions(code Tokens) (functions []Function) {
	closers, start := Closers(code), 0
	for i := 1; i+1 < len(code); i++ {
		isType := func(j int) bool {
			return code[j].Text == "*" || code[j].IsName() && !slices.Contains(statementKeywords, code[j].Text)
		}
		end := closers[i+1]
		if code[i+1].Text != "(" || end == 0 || code.At(end+1) != "{" || !code[i].IsName() || !isType(i) || !isType(i-1) {
			continue
		}
		if n := len(functions); n > 0 {
			functions[n-1].Body = functions[n-1].Body[:min(len(functions[n-1].Body), max(i-start, 0))]
		}
		f := Function{Declarator: Declarator{Name: code[i].Text, Line: code[i].Line}, Body: code[end+1:]}
		if start = end + 1; closers[start] != 0 {
			f.Body = code[start:closers[start]]
		}
		for j := i - 1; j >= max(i-maxResultTokens, 0) && isType(j); j-- {
			if code[j].Text == "*" {
				f.Pointers++
			} else {
				f.Type = slices.Insert(f.Type, 0, code[j].Text)
			}
		}
		for _, item := range Split(code, closers, i+1) {
			f.Params = append(f.Params, declarator(code, item))
		}
		functions, i = append(functions, f), end
	}
	return functions
}
