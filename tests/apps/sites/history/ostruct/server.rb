# frozen_string_literal: true

require 'json'
require 'ostruct'
require 'socket'

FEED = JSON.generate((1..200).map { |n| { id: n, name: "Kettle #{n}", price: n, colour: 'red', size: 2, stock: 9 } })

def listing
  JSON.parse(FEED).map { |fields| "<li>#{OpenStruct.new(fields).name}" }.join # rubocop:disable Style/OpenStructUse
end

def page(path)
  case path
  when '/' then '<a href="/list">List</a> <a href="/about">About</a>'
  when '/about' then '<h1>About</h1><p>A small shop.</p>'
  when '/list' then listing
  end
end

server = TCPServer.new('127.0.0.1', ENV.fetch('PORT'))
loop do
  client = server.accept
  body = page(client.gets("\r\n\r\n").to_s.split[1])
  client.write("HTTP/1.1 #{body ? 200 : 404} -\r\nContent-Type: text/html\r\nConnection: close\r\n\r\n#{body}")
rescue SystemCallError
  next
ensure
  client&.close
end
