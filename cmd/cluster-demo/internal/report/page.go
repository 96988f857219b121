package report

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"strings"

	"github.com/shunbft/shun/runtime/sim"
)

//go:embed web
var web embed.FS

// The scripts share one scope, and run in this order.
var (
	scripts = []string{"dom.js", "run.js", "summary.js", "steps.js", "rounds.js", "lanes.js", "coin.js", "shunning.js", "traffic.js", "log.js", "eras.js", "main.js"}
	styles  = []string{"page.css", "charts.css"}
)

// Page returns the HTML that explains the run, once it has ended. replay is the
// command that repeats a simulated run, and is empty for a live one.
func (r *Recorder) Page(result *sim.Result, replay string) ([]byte, error) {
	layout, err := template.ParseFS(web, "web/page.html")
	if err != nil {
		return nil, err
	}
	script, err := join(scripts)
	if err != nil {
		return nil, err
	}
	style, err := join(styles)
	if err != nil {
		return nil, err
	}
	var page bytes.Buffer
	err = layout.Execute(&page, struct {
		Policy string
		Script template.JS
		Style  template.CSS
		Model  *model
	}{
		Policy: fmt.Sprintf("default-src 'none'; script-src %s; style-src %s; img-src data:; base-uri 'none'; form-action 'none'; "+
			"require-trusted-types-for 'script'", hashSource(script), hashSource(style)),
		Script: template.JS(script), Style: template.CSS(style), Model: r.model(result, replay),
	})
	return page.Bytes(), err
}

func join(names []string) (string, error) {
	var all strings.Builder
	for _, name := range names {
		data, err := web.ReadFile("web/" + name)
		if err != nil {
			return "", err
		}
		all.Write(data)
	}
	// A browser drops the carriage returns of a Windows checkout before it hashes.
	return strings.ReplaceAll(all.String(), "\r", ""), nil
}

// hashSource lets exactly this script or style through the page's policy.
func hashSource(content string) string {
	sum := sha256.Sum256([]byte(content))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
