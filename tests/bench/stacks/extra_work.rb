# A Rails initializer. Requests whose path matches ROUTE do PERCENT more work, in the share SHARE of them.
class ExtraWork
  def initialize(app)
    @app = app
    @route = /\A#{ENV.fetch("ROUTE")}\z/
  end

  def call(env)
    is_slowed = @route.match?(env["PATH_INFO"]) && rand < ENV.fetch("SHARE").to_f
    began = clock
    response = @app.call(env)
    until_then = began + (clock - began) * (1 + ENV.fetch("PERCENT").to_f / 100)
    nil while is_slowed && clock < until_then
    response
  end

  def clock
    Process.clock_gettime(Process::CLOCK_THREAD_CPUTIME_ID)
  end
end

Rails.application.config.middleware.insert_before 0, ExtraWork
