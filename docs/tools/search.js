// Runs in the search's worker, before the theme's own code. The theme takes each word of a query as
// a prefix, so the "a" of "bound a rank" would match most pages, and "decoding" would miss "decode".

const QUERY = 2; // the theme's number for such a message

/** As much of a word as it shares with its stem. */
function root(word) {
  const stem = lunr.stemmer(new lunr.Token(word)).toString();
  return word.startsWith(stem) ? stem : stem.slice(0, -1);
}

addEventListener("message", ({ data: message }) => {
  if (message.type !== QUERY) return;
  const words = message.data.toLowerCase().split(/[\s?]+/).filter((word) => lunr.stopWordFilter(word));
  if (words.length) message.data = words.map(root).join(" ");
});
