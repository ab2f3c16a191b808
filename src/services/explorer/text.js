// Prepares a reply's text for showing.

/** A browser takes too long to lay out more characters than this. */
export const SHOWN_TEXT = 200000;

/** @param {string} text */
export const shortened = text => text.length > SHOWN_TEXT ? text.slice(0, SHOWN_TEXT) + "\n… (the rest is not shown)" : text;

/** @param {number} number */
export const grouped = number => number.toLocaleString("en");

/** Works on the text, which may have been cut short. @param {string} json */
function indent(json) {
  let depth = 0;
  const newLine = () => "\n" + "  ".repeat(Math.max(0, depth));
  return json.replace(/"(?:\\.|[^"\\])*"|\[\]|\{\}|[[\]{},:]|\s+/g, token => {
    switch (token) {
      case "[": case "{":
        depth++;
        return token + newLine();
      case "]": case "}":
        depth--;
        return newLine() + token;
      case ",": return token + newLine();
      case ":": return ": ";
      default: return token.trim();
    }
  });
}

/** @param {string} json */
export const indented = json => shortened(indent(json.slice(0, SHOWN_TEXT + 1)));
