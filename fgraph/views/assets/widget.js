// The notebook's side of `explore`. The trace page runs in a frame of its own, where the notebook's
// keys and styles cannot reach it, and this file carries messages between the frame and Python.

const PATIENCE = 2000; // milliseconds for Python to confirm a request, which it does before solving

function render({ model, el }) {
  const frame = document.createElement("iframe");
  frame.title = "fgraph explore";
  frame.sandbox = "allow-scripts";
  frame.style.cssText = "width: 100%; height: 640px; box-sizing: border-box; border: 1px solid #ccd3dc";
  frame.srcdoc = model.get("_page");
  const tell = (news) => frame.contentWindow?.postMessage(news, "*");
  const sendRun = () => tell({ run: model.get("_run") });
  let waiting;
  const request = (data) => {
    waiting ??= setTimeout(() => tell({ silent: true }), PATIENCE);
    model.send(data);
  };
  const listen = ({ source, data }) => {
    if (source !== frame.contentWindow) return;
    if (data.kind === "ready") sendRun();
    else request(data);
  };
  addEventListener("message", listen);
  model.on("change:_run", sendRun);
  model.on("msg:custom", (news) => {
    waiting = clearTimeout(waiting);
    tell(news);
  });
  model.on("comm_live_update comm:close", () => request({ kind: "ping" })); // as after a restart
  el.append(frame);
  return () => removeEventListener("message", listen);
}

export default { render };
