// What a page shows is all in its address, as in #q3/t1/A5?search=tax, so that Back, a reload and a
// copied link show the same.

function currentAddress() {
  const [place, query = ""] = location.hash.slice(1).split(/\?(.*)/s);
  return { place, view: new URLSearchParams(query) };
}

function addressOf(place, view = currentAddress().view) {
  const query = view.toString();
  return `#${place}${query && "?"}${query}`;
}

// Changes the view in place, so that typing in a box leaves no trail for Back to walk.
function changeView(changes) {
  const { place, view } = currentAddress();
  for (const [name, value] of Object.entries(changes)) {
    if (value === "" || value == null) view.delete(name);
    else view.set(name, value);
  }
  history.replaceState(history.state, "", addressOf(place, view));
}
