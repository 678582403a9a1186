package main

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
)

type row struct {
	group, name string
	costs       []cost // by variant
}

type table struct {
	variants []variant
	rows     []row
}

type metric struct {
	title, format string // format shows clang's own figure
	of            func(cost) float64
}

var metrics = []metric{
	{"Time", "%.2f s", func(c cost) float64 { return c.seconds }},
	{"Peak memory", "%.0f kB", func(c cost) float64 { return c.kilobytes }},
	{"Code size", "%.0f B", func(c cost) float64 { return c.codeBytes }},
	{"Compile time", "%.2f s", func(c cost) float64 { return c.compileSeconds }},
}

// A line of a table is a workload, or the geometric mean of the group that ends there.
type line struct {
	label  string
	rows   []row
	isMean bool
}

func (t table) lines() (lines []line) {
	first := 0
	for i, r := range t.rows {
		if lines = append(lines, line{r.name, t.rows[i : i+1], false}); i+1 == len(t.rows) || t.rows[i+1].group != r.group {
			lines, first = append(lines, line{r.group + ", mean", t.rows[first : i+1], true}), i+1
		}
	}
	return lines
}

// ratios returns a variant's cost against clang's for each line.
func (t table) ratios(m metric, variant int) (list []float64) {
	for _, l := range t.lines() {
		product := 1.0
		for _, r := range l.rows {
			product *= m.of(r.costs[variant]) / m.of(r.costs[0])
		}
		list = append(list, math.Pow(product, 1/float64(len(l.rows))))
	}
	return list
}

func (t table) markdown() string {
	var b strings.Builder
	for _, m := range metrics {
		fmt.Fprintf(&b, "\n| %-23s |", m.title)
		for _, v := range t.variants {
			fmt.Fprintf(&b, " %9s |", v.name)
		}
		b.WriteString("\n|-------------------------|" + strings.Repeat("----------:|", len(t.variants)))
		for i, l := range t.lines() {
			label, own := "**"+l.label+"**", ""
			if !l.isMean {
				label, own = l.label, fmt.Sprintf(m.format, m.of(l.rows[0].costs[0]))
			}
			fmt.Fprintf(&b, "\n| %-23s | %9s |", label, own)
			for v := 1; v < len(t.variants); v++ {
				fmt.Fprintf(&b, " %8.2fx |", t.ratios(m, v)[i])
			}
		}
		b.WriteByte('\n')
	}
	return b.String()
}

var colours = map[string]string{"Aegis": "#1f6feb", "temporal": "#8ab8f8", "ASan": "#d9822b"}

// chart draws the time ratios as bars, with a line at clang's 1x.
func (t table) chart() string {
	const left, top, bar, gap, room = 130, 50, 12, 10, 520
	var shown []int
	longest := 1.0
	for v, build := range t.variants {
		if colours[build.name] != "" {
			shown, longest = append(shown, v), max(longest, slices.Max(t.ratios(metrics[0], v)))
		}
	}
	scale, group := room/longest, len(shown)*bar+gap
	height := top + group*len(t.lines())
	var b strings.Builder
	text := func(x float64, y int, anchor, words string) {
		fmt.Fprintf(&b, "<text x='%.0f' y='%d' text-anchor='%s'>%s</text>\n", x, y, anchor, html.EscapeString(words))
	}
	box := func(x, y int, width float64, colour string) {
		fmt.Fprintf(&b, "<rect x='%d' y='%d' width='%.1f' height='%d' fill='%s'/>\n", x, y, width, bar-1, colour)
	}
	fmt.Fprintf(&b, "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' font-family='sans-serif' font-size='11'>\n", left+room+50, height)
	b.WriteString("<rect width='100%' height='100%' fill='white'/>\n")
	text(left, 16, "start", "Run time against clang "+*level+" (shorter is better)")
	for n, v := range shown {
		box(left+100*n, 26, bar, colours[t.variants[v].name])
		text(float64(left+100*n+bar+4), 36, "start", t.variants[v].name)
		for i, ratio := range t.ratios(metrics[0], v) {
			box(left, top+i*group+n*bar, ratio*scale, colours[t.variants[v].name])
			text(left+ratio*scale+4, top+i*group+n*bar+bar-2, "start", fmt.Sprintf("%.2fx", ratio))
		}
	}
	for i, l := range t.lines() {
		text(left-8, top+i*group+(group-gap)/2+4, "end", l.label)
	}
	fmt.Fprintf(&b, "<path d='M%.1f %dV%d' stroke='black' stroke-dasharray='3'/>\n</svg>\n", left+scale, top-4, height-gap+4)
	return b.String()
}
