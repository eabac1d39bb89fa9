package report

import (
	"encoding/xml"
	"fmt"
	"math"
	"slices"
	"strings"
)

// A chart is a line plot that draws itself as SVG. gonum/plot would add 9 MB of
// fonts and of PDF and TeX code to the binary, for text that a browser sets.
type chart struct {
	title, xLabel string
	xFinest       float64 // the least distance between ticks: 1 for iterations
	log, logX     bool
	lines         []line
	rules         []rule
	nameAlways    bool // a single line too is in the legend
}

// A rule marks one value of x.
type rule struct {
	name string
	x    float64
}

type line struct {
	name   string
	colour int
	dashes string // as in stroke-dasharray; empty is solid
	faint  bool   // grey, and not in the legend
	points []point
}

type point struct{ x, y float64 }

// palette is Okabe and Ito's, which colour-blind readers can tell apart.
var palette = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"}

// The layout, in pixels.
const (
	chartWidth = 520
	plotLeft   = 68
	plotRight  = chartWidth - 22
	plotTop    = 36
	plotBottom = 256
	legendTop  = plotBottom + 58
	legendRow  = 18
)

func (c chart) svg() string {
	height := legendTop - 10
	height += (len(c.legend()) + 1) / 2 * legendRow
	var b strings.Builder
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" role="img" `+
		`font-family="system-ui, sans-serif" font-size="12" fill="#444c56">`+"\n", chartWidth, height)
	fmt.Fprintf(&b, `<title>%s</title><rect width="100%%" height="100%%" fill="#fff"/>`+"\n", escape(c.title))
	fmt.Fprintf(&b, `<text x="%d" y="22" font-size="14" font-weight="600" fill="#1f2328">%s</text>`+"\n", plotLeft, escape(c.title))
	if x, y, ok := c.axes(); ok {
		drawGrid(&b, x, y)
		for i := len(c.lines) - 1; i >= 0; i-- { // the first line lies on top
			c.drawLine(&b, c.lines[i], x, y)
		}
		c.drawRules(&b, x)
		drawText(&b, (plotLeft+plotRight)/2, plotBottom+36, "middle", c.xLabel)
		c.drawLegend(&b)
	} else {
		drawText(&b, (plotLeft+plotRight)/2, (plotTop+plotBottom)/2, "middle", "nothing to draw")
	}
	b.WriteString("</svg>\n")
	return b.String()
}

func (c chart) shows(p point) bool { return drawable(p.x, c.logX) && drawable(p.y, c.log) }

// extent returns the corners of the box around the points that can be shown.
func (c chart) extent() (least, most point) {
	least, most = point{math.Inf(1), math.Inf(1)}, point{math.Inf(-1), math.Inf(-1)}
	for _, l := range c.lines {
		for _, p := range l.points {
			if c.shows(p) {
				least, most = point{min(least.x, p.x), min(least.y, p.y)}, point{max(most.x, p.x), max(most.y, p.y)}
			}
		}
	}
	return least, most
}

// logIfSteep turns to a logarithmic axis if that loses no point below zero, and a
// linear one would flatten how the first line ends.
func (c chart) logIfSteep() chart {
	if len(c.lines) == 0 || len(c.lines[0].points) == 0 {
		return c
	}
	least, most := c.extent()
	end := c.lines[0].points[len(c.lines[0].points)-1]
	c.log = least.y >= 0 && most.y > 0 && !(most.y <= 30*end.y)
	return c
}

func (c chart) axes() (x, y axis, ok bool) {
	least, most := c.extent()
	if least.x > most.x {
		return x, y, false
	}
	if c.logX {
		x = logAxis(least.x, most.x)
	} else {
		x = linearAxis(min(0, least.x), most.x, c.xFinest)
	}
	if c.log {
		return x, logAxis(least.y, most.y), true
	}
	margin := (most.y - least.y) / 20
	return x, linearAxis(least.y-margin, most.y+margin, 0), true
}

func across(fraction float64) float64 { return plotLeft + fraction*(plotRight-plotLeft) }
func up(fraction float64) float64     { return plotBottom - fraction*(plotBottom-plotTop) }

func drawGrid(b *strings.Builder, x, y axis) {
	for _, t := range x.ticks {
		fmt.Fprintf(b, `<path d="M%.1f %dV%d" stroke="#eaeef2"/>`, across(t.at), plotTop, plotBottom)
		drawText(b, across(t.at), plotBottom+17, "middle", t.label)
	}
	for _, t := range y.ticks {
		fmt.Fprintf(b, `<path d="M%d %.1fH%d" stroke="#eaeef2"/>`, plotLeft, up(t.at), plotRight)
		drawText(b, plotLeft-7, up(t.at)+4, "end", t.label)
	}
	fmt.Fprintf(b, `<path d="M%d %dV%dH%d" stroke="#8c959f" fill="none"/>`+"\n", plotLeft, plotTop, plotBottom, plotRight)
}

// drawLine leaves a gap at each point that cannot be shown. Every stretch starts
// with a segment of no length, which a round cap makes a dot if nothing follows.
func (c chart) drawLine(b *strings.Builder, l line, x, y axis) {
	var path strings.Builder
	var pen point
	down := false
	for i, p := range l.points {
		if !c.shows(p) {
			down = false
			continue
		}
		at := point{across(x.fraction(p.x)), up(y.fraction(p.y))}
		switch {
		case !down:
			fmt.Fprintf(&path, "M%.1f %.1fh0", at.x, at.y)
		case i == len(l.points)-1 || math.Abs(at.x-pen.x)+math.Abs(at.y-pen.y) >= 1:
			fmt.Fprintf(&path, "L%.1f %.1f", at.x, at.y)
		default:
			continue
		}
		pen, down = at, true
	}
	fmt.Fprintf(b, `<path d="%s" %s><title>%s</title></path>`+"\n", path.String(), l.stroke(), escape(l.name))
	if down && !l.faint {
		fmt.Fprintf(b, `<circle cx="%.1f" cy="%.1f" r="2.5" fill="%s"/>`+"\n", pen.x, pen.y, l.ink())
	}
}

// drawRules puts the names on alternate sides, since two rules may lie close.
func (c chart) drawRules(b *strings.Builder, x axis) {
	for i, r := range c.rules {
		if !drawable(r.x, c.logX) {
			continue
		}
		at := across(x.fraction(r.x))
		fmt.Fprintf(b, `<path d="M%.1f %dV%d" stroke="#59636e" stroke-dasharray="3 3"/>`, at, plotTop, plotBottom)
		if i%2 == 0 {
			drawText(b, at-4, plotTop+12, "end", r.name)
		} else {
			drawText(b, at+4, plotTop+12, "start", r.name)
		}
	}
}

func (c chart) legend() []line {
	named := slices.DeleteFunc(slices.Clone(c.lines), func(l line) bool { return l.faint })
	if len(named) == 1 && !c.nameAlways {
		return nil
	}
	return named
}

func (c chart) drawLegend(b *strings.Builder) {
	for i, l := range c.legend() {
		x, y := across(float64(i%2)/2), float64(legendTop+i/2*legendRow)
		fmt.Fprintf(b, `<path d="M%.1f %.1fh24" %s/>`, x, y-4, l.stroke())
		drawText(b, x+31, y, "start", l.name)
	}
}

func (l line) ink() string {
	if l.faint {
		return "#c4cbd3"
	}
	return palette[l.colour%len(palette)]
}

func (l line) stroke() string {
	style := `fill="none" stroke-width="1.6" stroke-linecap="round" stroke-linejoin="round" stroke="` + l.ink() + `"`
	if l.dashes != "" {
		style += ` stroke-dasharray="` + l.dashes + `"`
	}
	return style
}

func drawText(b *strings.Builder, x, y float64, anchor, text string) {
	fmt.Fprintf(b, `<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`+"\n", x, y, anchor, escape(text))
}

func escape(text string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(text)) // a Builder never fails
	return b.String()
}
