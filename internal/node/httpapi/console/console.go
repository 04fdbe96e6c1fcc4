// Package console is the web page for finding out why somebody can or cannot do something, and for changing it. It is
// static, and calls the same API as any other program.
package console

import (
	"embed"
	"net/http"
	"path"
	"strings"
)

// Assets is the path under which the page finds its scripts and style.
const Assets = "/console/"

// policy lets the page load its own files and call its own node, and nothing else. Trusted types make the browser
// refuse any string as markup, so a name can only ever be text.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

//go:embed static
var files embed.FS

// mediaTypes does not depend on the host's tables, some of which get scripts wrong.
var mediaTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".svg":  "image/svg+xml",
}

// Handler serves the page at / and its files under Assets.
func Handler() http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		name, isAsset := strings.CutPrefix(r.URL.Path, Assets)
		if !isAsset {
			name = "index.html"
		}
		content, err := files.ReadFile("static/" + name)
		if err != nil {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", mediaTypes[path.Ext(name)])
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("Referrer-Policy", "no-referrer")
		_, _ = w.Write(content) // a browser that has gone needs no answer
	}
}
