package main

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
)

type row struct {
	name  string
	costs []cost // by variant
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

// ratios returns a variant's cost against clang's for each row, and then their geometric mean.
func (t table) ratios(m metric, variant int) []float64 {
	var list []float64
	product := 1.0
	for _, r := range t.rows {
		list = append(list, m.of(r.costs[variant])/m.of(r.costs[0]))
		product *= list[len(list)-1]
	}
	return append(list, math.Pow(product, 1/float64(len(list))))
}

func (t table) labels() []string {
	var names []string
	for _, r := range t.rows {
		names = append(names, r.name)
	}
	return append(names, "geometric mean")
}

func (t table) markdown() string {
	var b strings.Builder
	for _, m := range metrics {
		fmt.Fprintf(&b, "\n| %-16s |", m.title)
		for _, v := range t.variants {
			fmt.Fprintf(&b, " %9s |", v.name)
		}
		b.WriteString("\n|------------------|" + strings.Repeat("----------:|", len(t.variants)))
		for i, label := range t.labels() {
			own := ""
			if i < len(t.rows) {
				own = fmt.Sprintf(m.format, m.of(t.rows[i].costs[0]))
			}
			fmt.Fprintf(&b, "\n| %-16s | %9s |", label, own)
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
	height := top + group*len(t.labels())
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
	for i, label := range t.labels() {
		text(left-8, top+i*group+(group-gap)/2+4, "end", label)
	}
	fmt.Fprintf(&b, "<path d='M%.1f %dV%d' stroke='black' stroke-dasharray='3'/>\n</svg>\n", left+scale, top-4, height-gap+4)
	return b.String()
}
