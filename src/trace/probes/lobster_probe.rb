# frozen_string_literal: true

# The probe loads before Bundler, so it requires no gem, not even json: that would fix the gem's version.
require 'rbconfig'
require 'socket'

# Lobster's probe for Ruby. src/trace/probes.rs describes what it is asked and what it answers.
module LobsterProbe
  MOST_FUNCTIONS = 100_000
  MOST_NODES = 200_000
  MOST_TEXTS = 2_000
  LONGEST_TEXT = 32_000
  ADDRESS = File.join(__dir__, 'socket')
  RUNTIME = [RbConfig::CONFIG['rubylibdir'], '<internal:', '(eval', __FILE__].freeze
  PACKAGE = %r{/gems/|/vendor_ruby/|/site_ruby/}.freeze

  # A method or a block, with its calls since the last take.
  class Function
    attr_accessor :calls, :number

    def initialize(path, line, name)
      @path = path
      @line = line
      # A template is compiled to a method whose name differs from start to start.
      @name = name.empty? || path.end_with?('.rb', '>') || !name.match?(/\d{4}/) ? name : '(template)'
      @calls = 0
    end

    def describe
      [@path.start_with?('<', '(') ? @path : File.expand_path(@path), @line, @name, @path.start_with?(*RUNTIME)]
    end
  end

  # One path of calls, with the time that its last function took itself.
  Node = Struct.new(:children, :nanos)
  # The calls that one fiber is in, from the first that began since the last take.
  Stack = Struct.new(:root, :nodes, :last_event)

  @is_recording = false
  @functions = {}.compare_by_identity
  @all = []
  @others = Function.new('<other>', 0, '(other functions)')
  # The calls, rows and nanoseconds of each kind, text, file and line.
  @uses = {}
  @counter = TracePoint.new(:call, :b_call) { |event| function_of(event).calls += 1 }
  @timer = TracePoint.new(:call, :b_call, :return, :b_return) { |event| note_time(event) }

  class << self
    def recording?
      @is_recording
    end

    def clock
      Process.clock_gettime(Process::CLOCK_MONOTONIC, :nanosecond)
    end

    # Returns the innermost line on the stack that is the app's own.
    def own_caller
      own = caller_locations.find do |place|
        path = place.absolute_path || place.path
        !path.nil? && !path.start_with?(*RUNTIME) && !path.match?(PACKAGE) && !path.include?('/bin/')
      end
      own ? [File.expand_path(own.path), own.lineno] : ['', 0]
    end

    def use_of(kind, text, place)
      key = [kind, text[0, LONGEST_TEXT], *place]
      key = [kind, '', '', 0] if @uses.size >= MOST_TEXTS && !@uses.key?(key)
      @uses[key] ||= [0, 0, 0]
    end

    def connect
      # After a fork, Lobster knows nothing of what the parent has told it.
      @described = 0
      [*@all, @others].each { |function| function.number = nil }
      @connection&.close
      @connection = connection = UNIXSocket.new(ADDRESS)
      Thread.new { serve(connection) }.thread_variable_set(:fork_safe, true)
    rescue SystemCallError, ThreadError
      nil
    end

    private

    def function_of(event)
      by_line = (@functions[event.path] ||= {})
      # A block may begin on the line of its method.
      line = event.event == :call ? event.lineno : -event.lineno
      by_line[line] ||= new_function(event)
    end

    def new_function(event)
      return @others if @all.size >= MOST_FUNCTIONS

      @all << Function.new(event.path, event.lineno, event.event == :call ? event.method_id.to_s : '')
      @all.last
    end

    def note_time(event)
      now = clock
      stack = Thread.current[:lobster_stack]
      stack = Thread.current[:lobster_stack] = Stack.new(@root, [], now) unless stack&.root.equal?(@root)
      node = stack.nodes.last
      node.nanos += now - stack.last_event if node
      if event.event == :call || event.event == :b_call
        stack.nodes << child(node || @root, function_of(event).tap { |function| function.calls += 1 })
      else
        stack.nodes.pop
      end
      stack.last_event = clock
    end

    def child(parent, function)
      parent.children.fetch(function) do
        next parent if (@size += 1) > MOST_NODES

        parent.children[function] = Node.new({}.compare_by_identity, 0)
      end
    end

    def serve(connection)
      while (command = connection.gets(chomp: true))
        verb, argument = command.force_encoding('UTF-8').split(' ', 2)
        answer = json(verb == 'take' ? take : outline(argument))
        # All that runs from here on is the app's.
        record(argument) if verb == 'take'
        connection.write(answer, "\n")
      end
    rescue IOError, SystemCallError
      nil
    ensure
      record('off')
    end

    def record(mode)
      @root = Node.new({}.compare_by_identity, 0)
      @size = 0
      @is_recording = mode != 'off'
      mode == 'count' ? @counter.enable : @counter.disable
      mode == 'time' ? @timer.enable : @timer.disable
    end

    # Returns all that was recorded since the last take.
    def take
      root = @root
      record('off')
      watch_active_record
      new_functions = []
      called = [*@all, @others].reject { |function| function.calls.zero? }
      calls = called.map { |function| [number_of(function, new_functions), function.calls] }
      called.each { |function| function.calls = 0 }
      uses = @uses.to_a.map(&:flatten)
      @uses = {}
      { nodes: nodes_of(root, new_functions), functions: new_functions, calls: calls, uses: uses }
    end

    # Notes the line behind each statement that Rails sends to any database.
    def watch_active_record
      return unless @subscriber.nil? && defined?(ActiveSupport::Notifications)

      @subscriber = ActiveSupport::Notifications.subscribe('sql.active_record') do |*, sent|
        use_of('sent', sent[:sql].to_s, own_caller)[0] += 1 if @counter.enabled? && !sent[:cached]
      end
    end

    def number_of(function, new_functions)
      function.number ||= begin
        new_functions << function.describe
        (@described += 1) - 1
      end
    end

    def nodes_of(root, new_functions)
      nodes = []
      waiting = root ? [[nil, root]] : []
      until waiting.empty?
        parent, node = waiting.pop
        node.children.to_a.each do |function, child|
          nodes << [parent, number_of(function, new_functions), child.nanos]
          waiting << [nodes.size - 1, child]
        end
      end
      nodes
    end

    # Returns the name, the first line and the last of each method and block in a file, or nil if it is not Ruby.
    def outline(path)
      return unless path.end_with?('.rb', '.ru')

      spans(RubyVM::InstructionSequence.compile(File.read(path, encoding: 'UTF-8'), path))
    rescue StandardError, ScriptError
      nil
    end

    def spans(code)
      found = []
      code.each_child do |child|
        details, name, kind = child.to_a.values_at(4, 5, 9)
        first, _, last = details[:code_location]
        found << [kind == :method ? name : '', first, last] if %i[method block].include?(kind)
        found.concat(spans(child))
      end
      found
    end

    def json(value)
      case value
      when Array then value.all?(Integer) ? value.inspect : "[#{value.map { |item| json(item) }.join(',')}]"
      when Hash then "{#{value.map { |key, item| "\"#{key}\":#{json(item)}" }.join(',')}}"
      when String
        text = value.dup.force_encoding('UTF-8').scrub
        "\"#{text.gsub(/["\\\x00-\x1f]/) { |character| format('\u%04x', character.ord) }}\""
      when nil then 'null'
      else value.to_s
      end
    end
  end

  # Counts the round trips of a socket that the app has connected.
  module RoundTrips
    attr_accessor :lobster_service

    def self.watch(socket, service)
      socket.extend(self).lobster_service = service if service && service != ADDRESS
    end

    %i[write syswrite write_nonblock sendmsg sendmsg_nonblock].each do |name|
      define_method(name) do |*arguments|
        @lobster_caller ||= LobsterProbe.own_caller if LobsterProbe.recording?
        super(*arguments)
      end
      ruby2_keywords name
    end

    %i[read sysread read_nonblock readpartial gets readline recv recv_nonblock].each do |name|
      define_method(name) do |*arguments|
        result = super(*arguments)
        if result.is_a?(String) && @lobster_caller
          LobsterProbe.use_of('round_trip', lobster_service, @lobster_caller)[0] += 1
          @lobster_caller = nil
        end
        result
      end
      ruby2_keywords name
    end
  end

  # Watches a TCPSocket or a UNIXSocket. One that a server accepts is never initialized.
  module Client
    ruby2_keywords def initialize(*arguments)
      super
      RoundTrips.watch(self, arguments.take(is_a?(UNIXSocket) ? 1 : 2).join(':'))
    end
  end

  # Watches a Socket from when it connects.
  module Connecting
    %i[connect connect_nonblock].each do |name|
      define_method(name) do |address, *arguments|
        peer = address.is_a?(Addrinfo) ? address : Addrinfo.new(address)
        RoundTrips.watch(self, peer.inspect_sockaddr)
        super(address, *arguments)
      end
      ruby2_keywords name
    end
  end

  # Watches the TLS of a socket that is watched, since OpenSSL goes past its methods.
  module Tls
    ruby2_keywords def initialize(*arguments)
      super
      RoundTrips.watch(self, arguments.first.lobster_service) if arguments.first.is_a?(RoundTrips)
    end
  end

  # Counts the runs and the rows of a statement of the sqlite3 gem.
  module Statement
    ruby2_keywords def initialize(*arguments)
      @lobster_sql = arguments[1].to_s
      super
    end

    def reset!
      @lobster_use = nil
      super
    end

    def step
      return super unless LobsterProbe.recording? && @lobster_sql

      use = @lobster_use || LobsterProbe.use_of('statement', @lobster_sql, LobsterProbe.own_caller)
      use[0] += 1 unless @lobster_use
      @lobster_use = use
      began = LobsterProbe.clock
      row = super
      use[1] += 1 if row
      use[2] += LobsterProbe.clock - began
      row
    end
  end

  # Connects each worker that a server forks. Ruby has this hook from 3.1 on.
  module Forks
    def _fork
      super.tap { |pid| LobsterProbe.connect if pid.zero? }
    end
  end

  LATER = { 'SQLite3::Statement' => Statement, 'OpenSSL::SSL::SSLSocket' => Tls }.freeze
  NAME = Module.instance_method(:name)

  TracePoint.trace(:end) do |event|
    watcher = LATER[NAME.bind(event.self).call]
    event.self.prepend(watcher) if watcher
  end
  TCPSocket.prepend(Client)
  UNIXSocket.prepend(Client)
  Socket.prepend(Connecting)
  Process.singleton_class.prepend(Forks)
  connect
end
