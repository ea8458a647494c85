// The web server of ../services.ts. It counts the visits to each path in Redis.
import http from "node:http";
import net from "node:net";
import process from "node:process";

/** Sends one command, and gives the answer without the character that marks its type. */
function redis(...words: string[]): Promise<string> {
  const parts = words.map((word) => `$${new TextEncoder().encode(word).length}\r\n${word}\r\n`);
  return new Promise((resolve, reject) => {
    const socket = net.connect(Number(process.env.REDIS_PORT), "127.0.0.1");
    socket.on("error", reject).on("close", () => reject(new Error("Redis gave no answer")));
    socket.on("data", (answer) => {
      const text = String(answer).trim();
      if (text.startsWith("-")) reject(new Error(text));
      else resolve(text.slice(1));
      socket.destroy();
    });
    socket.write(`*${words.length}\r\n${parts.join("")}`);
  });
}

const { hostname, port } = new URL(process.env.WEB_URL!);
http.createServer(async ({ url = "/" }, response) => {
  try {
    response.end(await (url === "/health" ? redis("PING") : redis("INCR", url)));
  } catch (error) {
    response.writeHead(503).end(String(error));
  }
}).listen(Number(port), hostname, () => console.log(`Listening on port ${port}`));
