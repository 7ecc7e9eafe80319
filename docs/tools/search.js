// Runs in the search's worker, before the theme's own code. The theme takes each word of a query as
// a prefix, so the "a" of "bound a rank" would match most pages, and "decoding" would miss "decode".
// It also reads the dashes of a flag as "without", and lets one word in a title outweigh the rest.

const [QUERY, RESULT] = [2, 3]; // the theme's numbers for these messages

/** As much of a word as it shares with its stem. */
function root(word) {
  const stem = lunr.stemmer(new lunr.Token(word)).toString();
  return word.startsWith(stem) ? stem : stem.slice(0, -1);
}

addEventListener("message", ({ data: message }) => {
  if (message.type !== QUERY) return;
  const words = message.data.toLowerCase().split(/[\s?:+-]+/).filter((word) => word && lunr.stopWordFilter(word));
  if (words.length) message.data = words.map(root).join(" ");
});

/** The most words of the query that one section of a page has. */
const wordsFound = (sections) => Math.max(...sections.map(({ terms }) => Object.values(terms).filter(Boolean).length));
const isLate = ([{ boost }]) => boost < 1; // `LISTED_LATE` in pages.py

const reply = postMessage;
self.postMessage = (message) => {
  if (message.type === RESULT) message.data.items.sort((a, b) => isLate(a) - isLate(b) || wordsFound(b) - wordsFound(a));
  reply(message);
};
