package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"text/tabwriter"
	"unicode"
	"unicode/utf8"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

// shownScopes keeps the text to one screen.
const shownScopes = 10

type statusCommand struct {
	clientFlags
	JSON bool `help:"Print JSON, with every open scope."`
}

func (c *statusCommand) Run(ctx context.Context, con console) error {
	return c.call(ctx, func(ctx context.Context, node client.Node) error {
		status, err := node.Status(ctx)
		if err != nil {
			return err
		}
		if c.JSON {
			return printStatusJSON(con.out, status)
		}
		return printStatus(con.out, status)
	})
}

// printStatusJSON also escapes the control codes that encoding/json leaves in, such as U+009B.
func printStatusJSON(out io.Writer, s client.Status) error {
	text, err := json.Marshal(s)
	if err != nil {
		return err
	}
	var line []byte
	for _, r := range string(text) {
		if unicode.IsControl(r) {
			line = fmt.Appendf(line, `\u%04x`, r)
		} else {
			line = utf8.AppendRune(line, r)
		}
	}
	_, err = out.Write(append(line, '\n'))
	return err
}

func printStatus(out io.Writer, s client.Status) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "node %s of %d, t = %d, coin %s, cluster %s\n", called(s.ID, s.Name), s.N, s.T, inline(s.Coin), inline(s.Cluster))
	fmt.Fprintf(w, "sharing: %s\n", cmp.Or(inline(s.Sharing), messages.SharingPaper.String())) // an older node does not say
	printEra(w, s.Era)
	for _, p := range s.Peers {
		fmt.Fprintf(w, "peer %s\t%s\t%s\n", called(p.ID, p.Name), inline(p.Address), standing(p))
	}
	if s.Log != nil {
		printLog(w, s)
	}
	fmt.Fprintf(w, "open scopes: %d\n", len(s.Open))
	for i, scope := range s.Open {
		if i == shownScopes {
			fmt.Fprintf(w, "  and %d newer ones\n", len(s.Open)-i)
			break
		}
		fmt.Fprintf(w, "  %s %q\n", inline(scope.Kind), scope.Name)
	}
	printCondition(w, s)
	return w.Flush()
}

func printLog(w io.Writer, s client.Status) {
	l := s.Log
	fmt.Fprintf(w, "log: last index %d, first kept %d, %d waiting, %d behind\n", l.Last, l.First, l.Waiting, l.Behind)
	if l.Members.Len() < s.N-s.T {
		fmt.Fprintf(w, "  it commits once %d nodes have opened it, and %d are known to\n", s.N-s.T, l.Members.Len())
	}
	if l.Version != 0 {
		fmt.Fprintf(w, "  log version %d\n", l.Version)
	}
	if p := s.Proofs; p != nil && len(p.Signers) > 0 {
		fmt.Fprintf(w, "  signed size %d\n", p.SignedSize)
	} else if p != nil {
		fmt.Fprintln(w, "  no signed head yet")
	}
	if l.Skips > 0 {
		fmt.Fprintf(w, "  skips to a checkpoint since the node started: %d\n", l.Skips)
	}
	if l.OtherStart != 0 {
		fmt.Fprintf(w, "  peers %v have another start or version, and are not in this log\n", l.OtherStart)
	}
	if l.OtherSnapshot != 0 {
		fmt.Fprintf(w, "  peers %v have other snapshots: the state machine is not deterministic, or they lie\n", l.OtherSnapshot)
	}
	for _, o := range s.Origins {
		if o.Entries > 0 {
			fmt.Fprintf(w, "  from member %d since the node started: entries %d, bytes %d\n", o.ID, o.Entries, o.Bytes)
		}
	}
}

func printCondition(w io.Writer, s client.Status) {
	if s.Version == "" {
		return
	}
	fmt.Fprintf(w, "version %s", inline(s.Version))
	for _, p := range s.Peers {
		if p.Version != s.Version && (p.Connected || p.Version != "") {
			fmt.Fprintf(w, ", peer %d has %s", p.ID, cmp.Or(inline(p.Version), "one that it does not state"))
		}
	}
	if s.Ready {
		fmt.Fprint(w, "\nready\n")
	} else {
		fmt.Fprintf(w, "\nnot ready: %s\n", inline(s.Problem))
	}
	if s.StaleSeconds > 0 {
		fmt.Fprintf(w, "  the log and the scopes are shown as they were %.0f s ago\n", s.StaleSeconds)
	}
	if s.DroppedLines > 0 {
		fmt.Fprintf(w, "diagnostics dropped: %d lines\n", s.DroppedLines)
	}
}

func called(id messages.ID, name string) string {
	if name == "" {
		return fmt.Sprint(int(id))
	}
	return fmt.Sprintf("%d %q", id, name)
}

func standing(p client.Peer) string {
	text := "connected"
	if !p.Connected {
		text = "missing"
	}
	switch {
	case p.Shunned:
		text += ", shunned"
	case p.Held:
		text += ", held"
	}
	if p.Disputes {
		text += ", says that this node has forgotten something"
	}
	if p.OtherRoot {
		text += ", has signed another root"
	}
	if p.Problem != "" {
		text += ": " + inline(p.Problem)
	}
	return text
}
